// Package units reads and writes sizes, rates and durations as people write
// them.
package units

import (
	"errors"
	"fmt"
	"math/big"
	"strings"
)

// maxQuantity keeps sums and products of parsed values far from overflow.
const maxQuantity = 1 << 60

var multipliers = map[string]int64{
	"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12,
	"ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
}

// ParseBytes reads a size such as "2GB", "1.5 GiB", "500M" or "4096", in any
// letter case. The result is at least 1.
func ParseBytes(text string) (int64, error) {
	number, unit, err := split(text)
	if err != nil {
		return 0, err
	}
	multiplier, ok := multipliers[strings.TrimSuffix(strings.ToLower(unit), "b")]
	if !ok {
		return 0, fmt.Errorf("%q is not a unit of size (B, kB, MB, GB, TB, KiB, MiB, GiB, TiB)", unit)
	}
	return scale(number, multiplier, 1)
}

// ParseRate reads a rate such as "20mbit", "20Mbps", "2.5MB" or "1MiB/s", in any letter case, and
// returns bytes a second, at least 1. The unit must say whether it counts bits or bytes, because a
// wrong guess would be out by a factor of 8.
func ParseRate(text string) (int64, error) {
	number, unit, err := split(text)
	if err != nil {
		return 0, err
	}
	if unit == "" {
		return 0, errors.New("the rate has no unit")
	}
	lower := strings.TrimSuffix(strings.ToLower(unit), "/s")
	for _, suffix := range []struct {
		text    string
		perByte int64
	}{{"bit", 8}, {"bits", 8}, {"bps", 8}, {"b", 1}} {
		prefix, found := strings.CutSuffix(lower, suffix.text)
		if multiplier, known := multipliers[prefix]; found && known {
			return scale(number, multiplier, suffix.perByte)
		}
	}
	return 0, fmt.Errorf("%q is not a unit of rate (kbit, mbit, gbit, kB, MB, MiB)", unit)
}

// split separates a decimal number from the unit after it.
func split(text string) (number *big.Rat, unit string, err error) {
	const maxDigits = 32
	text = strings.TrimSpace(text)
	if strings.Contains(text, ",") {
		return nil, "", errors.New("a number cannot hold a comma: use a point for decimals, and nothing between thousands")
	}
	unit = strings.TrimLeft(text, "0123456789.")
	digits := text[:len(text)-len(unit)]
	if len(digits) > maxDigits {
		return nil, "", errors.New("the number is too long")
	}
	number, ok := new(big.Rat).SetString(digits)
	if !ok {
		return nil, "", errors.New("it must start with a positive number")
	}
	return number, strings.TrimSpace(unit), nil
}

func scale(number *big.Rat, multiplier, divisor int64) (int64, error) {
	number.Mul(number, big.NewRat(multiplier, divisor))
	whole := new(big.Int).Quo(number.Num(), number.Denom())
	switch {
	case whole.Sign() == 0:
		return 0, errors.New("it must come to at least one byte")
	case whole.Cmp(big.NewInt(maxQuantity)) > 0:
		return 0, errors.New("the number is too large")
	}
	return whole.Int64(), nil
}
