package senders

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	encoding "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/support/units"
)

const (
	// MaxSenders bounds the list, and so the work of finding the key that a caller hints at.
	MaxSenders = 100_000
	maxName    = 64
)

var (
	validName = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._@+-]*$`)
	// likeKey also matches a key with a typo, which must not become the name of a folder.
	likeKey = regexp.MustCompile(`(?i)udm1[a-z0-9]{16}|[a-z0-9]{32}`)
	// looseQuota matches a quota with spaces around its sign or before its unit.
	looseQuota = regexp.MustCompile(`(?i)\bquota ?= ?([0-9.,]+) ?((?:[kmgt]i?)?b\b)?`)
)

// A BadLine is a line that was passed over. Its text never quotes the line, which may hold a key.
type BadLine struct {
	Number int
	Err    error
}

// Reserved holds the keys that no sender may have: the listener's own, and its relay's. Either may be zero.
type Reserved struct{ Own, Relay identity.Key }

// Parse reads the contents of a senders file.
func Parse(contents []byte, reserved Reserved) (list *List, bad []BadLine) {
	// This decoder replaces what is not valid, and so never fails.
	text, _, _ := transform.Bytes(encoding.BOMOverride(encoding.UTF8.NewDecoder()), contents)
	list = &List{byName: make(map[string]int), byKey: make(map[identity.Key]int)}
	var numbers []int // the line of each sender
	number := 0
	for line := range strings.Lines(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text))) {
		number++
		fields := fieldsOf(line)
		if len(fields) == 0 {
			continue
		}
		s, err := parseFields(fields)
		sameName, nameTaken := list.byName[fold(s.Name)]
		sameKey, keyTaken := list.byKey[s.Key]
		switch {
		case err != nil:
		case nameTaken:
			err = fmt.Errorf("line %d has the same name, and stays in force; to change a sender's key, replace that line", numbers[sameName])
		case keyTaken:
			err = fmt.Errorf("line %d has the same key; give each sender its own, made with --new-key", numbers[sameKey])
		case s.Key == reserved.Own:
			err = errors.New("its key is the listener's own, which removing the line would not revoke; give each sender its own, made with --new-key")
		case s.Key == reserved.Relay:
			err = errors.New("its key is the relay's, so the relay and all who wait there could call with it; give each sender its own, made with --new-key")
		case len(list.all) == MaxSenders:
			err = fmt.Errorf("there are more than %d senders; share them among several listeners", MaxSenders)
		}
		if err != nil {
			bad = append(bad, BadLine{number, err})
			continue
		}
		list.byName[fold(s.Name)], list.byKey[s.Key] = len(list.all), len(list.all)
		list.all, numbers = append(list.all, s), append(numbers, number)
	}
	return list, bad
}

// fieldsOf drops a line's comment and invisible characters, such as the byte-order mark of a key
// file that was pasted in.
func fieldsOf(line string) []string {
	line, _, _ = strings.Cut(line, "#")
	line = strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cf, r) || r == 0 || r == '\x1a' {
			return -1
		}
		return r
	}, line)
	fields := strings.Fields(line)
	if len(fields) > 2 {
		fields = append(fields[:2], strings.Fields(looseQuota.ReplaceAllString(strings.Join(fields[2:], " "), "quota=$1$2"))...)
	}
	return fields
}

func parseFields(fields []string) (s Sender, err error) {
	switch s.Name = fields[0]; {
	case likeKey.MatchString(s.Name):
		return s, errors.New("its first word looks like a key; write the sender's name, a space, and then the key")
	case len(s.Name) > maxName || !validName.MatchString(s.Name) || strings.HasSuffix(s.Name, "."):
		return s, fmt.Errorf("a name has up to %d letters, digits and . _ @ + -, begins with a letter or digit, and does not end with a dot", maxName)
	case len(fields) == 1:
		return s, errors.New("it has no key; write the sender's name, a space, and then the key")
	case len(fields) > 2 && !likeKey.MatchString(fields[1]) && likeKey.MatchString(fields[2]):
		return s, errors.New("the key must be its second word; write a name without spaces")
	}
	if s.Key, err = identity.ParseKey(fields[1]); err != nil {
		return s, err
	}
	for i, option := range fields[2:] {
		if err := s.set(strings.ToLower(option)); err != nil {
			return s, fmt.Errorf("word %d %w", i+3, err)
		}
	}
	if s.Overwrite && s.KeepBoth {
		return s, errors.New("overwrite and keep-both do not go together; keep one")
	}
	return s, nil
}

func (s *Sender) set(option string) (err error) {
	switch size, isQuota := strings.CutPrefix(option, "quota="); {
	case option == "overwrite":
		s.Overwrite = true
	case option == "keep-both":
		s.KeepBoth = true
	case !isQuota:
		return errors.New("is no option; the options are quota=SIZE, overwrite and keep-both, and # starts a comment")
	case s.Quota > 0:
		return errors.New("is a second quota; keep one")
	default:
		if s.Quota, err = units.ParseBytes(size); err != nil {
			return errors.New("is no valid quota; write it like quota=50GB or quota=1.5TiB, or leave it out for no limit")
		}
	}
	return nil
}
