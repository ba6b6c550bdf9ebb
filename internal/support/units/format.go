package units

import (
	"fmt"
	"strconv"
	"time"
)

// Bytes writes a size in decimal units with three digits: "999 B", "1.50 MB".
func Bytes(n int64) string { return scaled(float64(n), "B") }

// Rate writes bytes a second: "12.5 MB/s".
func Rate(bytesPerSecond float64) string { return scaled(bytesPerSecond, "B/s") }

// BitRate takes bytes a second and writes them as bits a second: "100 Mbit/s".
func BitRate(bytesPerSecond float64) string { return scaled(8*bytesPerSecond, "bit/s") }

func scaled(value float64, unit string) string {
	if value < 999.5 {
		return fmt.Sprintf("%.0f %s", value, unit)
	}
	const prefixes = "kMGTPE"
	i := 0
	for value /= 1000; value >= 999.5 && i < len(prefixes)-1; i++ {
		value /= 1000
	}
	return threeDigits(value) + " " + prefixes[i:i+1] + unit
}

func threeDigits(value float64) string {
	decimals := 0
	switch {
	case value < 9.995:
		decimals = 2
	case value < 99.95:
		decimals = 1
	}
	return strconv.FormatFloat(value, 'f', decimals, 64)
}

// Duration writes a time span as exactly as a person cares to know it:
// "0.3 ms", "42 ms", "3.2 s", "45 s", "2m05s", "1h02m".
func Duration(d time.Duration) string {
	switch {
	case d < 9950*time.Microsecond:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	case d < 999500*time.Microsecond:
		return fmt.Sprintf("%.0f ms", d.Seconds()*1000)
	case d < 9950*time.Millisecond:
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	switch s := int64(d.Round(time.Second) / time.Second); {
	case s < 60:
		return fmt.Sprintf("%d s", s)
	case s < 3600:
		return fmt.Sprintf("%dm%02ds", s/60, s%60)
	default:
		return fmt.Sprintf("%dh%02dm", s/3600, s/60%60)
	}
}
