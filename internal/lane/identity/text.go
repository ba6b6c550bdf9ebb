package identity

import (
	"strings"
	"unicode"
)

// normalize undoes what editors, shells and chat programs do to a key: another
// encoding, a byte-order mark, white space, quotes and another letter case.
func normalize(text string) string {
	// A key is ASCII, so in UTF-16 and UTF-32 it is the same bytes with zeros between them,
	// perhaps after a byte-order mark.
	text = strings.ReplaceAll(text, "\x00", "")
	for _, mark := range []string{"\xff\xfe", "\xfe\xff"} {
		text = strings.TrimPrefix(text, mark)
	}
	text = strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.In(r, unicode.Cf, unicode.Cc) {
			return -1
		}
		return unicode.ToLower(r)
	}, text)
	return strings.Trim(text, "\"'`‘’“”")
}
