package senders

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	encoding "golang.org/x/text/encoding/unicode"

	"github.com/udmtransfer/udm/internal/lane/identity"
)

var keyA, keyB, keyC = identity.NewKey(), identity.NewKey(), identity.NewKey()

func TestTheFileIsReadAsPeopleSaveIt(t *testing.T) {
	want := []Sender{{Name: "ship1", Key: keyA}, {Name: "Bjørn-2", Key: keyB, Quota: 50e9, Overwrite: true}}
	plain := fmt.Sprintf("ship1 %s\nBjørn-2 %s quota=50GB overwrite\n", keyA, keyB)
	inUTF16 := func(order encoding.Endianness) string {
		text, _ := encoding.UTF16(order, encoding.UseBOM).NewEncoder().String(strings.ReplaceAll(plain, "\n", "\r\n"))
		return text
	}
	for name, text := range map[string]string{
		"plain":                   plain,
		"Windows line ends":       strings.ReplaceAll(plain, "\n", "\r\n"),
		"old Mac line ends":       strings.ReplaceAll(plain, "\n", "\r"),
		"no last line end":        strings.TrimSpace(plain),
		"a byte-order mark":       "\ufeff" + plain,
		"a mark in a pasted key":  strings.ReplaceAll(plain, "udm1", "\ufeffudm1"),
		"UTF-16":                  inUTF16(encoding.LittleEndian),
		"big-endian UTF-16":       inUTF16(encoding.BigEndian),
		"tabs":                    strings.ReplaceAll(plain, " ", "\t\t"),
		"non-breaking spaces":     strings.ReplaceAll(plain, " ", "\u00a0"),
		"empty and padded lines":  "\n \t\n  " + strings.ReplaceAll(plain, "\n", " \n\n "),
		"comments":                "# the fleet \xe6\n" + strings.ReplaceAll(plain, "\n", " # aboard\n#ship3 "+keyC.String()+"\n"),
		"a quoted key":            strings.ReplaceAll(plain, keyA.String(), `"`+keyA.String()+`"`),
		"capitals":                strings.NewReplacer(keyA.String(), strings.ToUpper(keyA.String()), "quota", "Quota", "overwrite", "OVERWRITE").Replace(plain),
		"spaces in a quota":       strings.ReplaceAll(plain, "=50GB", " = 50 GB"),
		"a quota's unit in short": strings.ReplaceAll(plain, "50GB", "50G"),
	} {
		if list, bad := Parse([]byte(text), Reserved{}); !slices.Equal(list.All(), want) || len(bad) > 0 {
			t.Errorf("%s: got %+v and %v", name, list.All(), bad)
		}
	}
}

func TestABadLineIsNamedByItsNumberAndNeverQuoted(t *testing.T) {
	own, relay, key := identity.NewKey(), identity.NewKey(), keyB.String()
	typo := key[:20] + map[bool]string{true: "b", false: "a"}[key[20] == 'a'] + key[21:]
	for line, words := range map[string]string{
		"ship2":                                 "no key",
		key:                                     "looks like a key",
		key + " ship2":                          "looks like a key",
		typo + " " + key:                        "looks like a key",
		"ship2:" + key:                          "looks like a key",
		"ship2 " + typo:                         "checksum",
		"ship2 " + key[:30]:                     "30 characters",
		"ship 2 " + key:                         "without spaces",
		"../ship1 " + key:                       "a name has",
		".hidden " + key:                        "a name has",
		"ship1. " + key:                         "a name has",
		"a\x1b[2J " + key:                       "a name has",
		"caf\xe9 " + key:                        "a name has",
		"SHIP1 " + key:                          "line 1 has the same name",
		"ship2 " + keyA.String():                "line 1 has the same key",
		"ship2 " + own.String():                 "the listener's own",
		"ship2 " + relay.String():               "the relay's",
		"ship2 " + key + " " + key:              "word 3 is no option",
		"ship2 " + key + " overwrite qouta=1GB": "word 4 is no option",
		"ship2 " + key + " quota=" + key:        "no valid quota",
		"ship2 " + key + " quota=0":             "no valid quota",
		"ship2 " + key + " quota=1,5GB":         "no valid quota",
		"ship2 " + key + " quota=1GB quota=2GB": "second quota",
		"ship2 " + key + " overwrite keep-both": "do not go together",
	} {
		list, bad := Parse(fmt.Appendf(nil, "ship1 %s\r\n\r\n%s\r\nship3 %s", keyA, line, keyC), Reserved{own, relay})
		if want := []Sender{{Name: "ship1", Key: keyA}, {Name: "ship3", Key: keyC}}; !slices.Equal(list.All(), want) || len(bad) != 1 {
			t.Errorf("%q: got %+v and %v", line, list.All(), bad)
		} else if text := bad[0].Err.Error(); bad[0].Number != 3 || !strings.Contains(text, words) || strings.Contains(text, key[4:12]) {
			t.Errorf("%q: line %d: %s", line, bad[0].Number, text)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("a " + keyA.String() + " quota = 1 GB keep-both\r\n\xff\xfeb #"))
	f.Fuzz(func(t *testing.T, contents []byte) {
		list, _ := Parse(contents, Reserved{})
		for _, s := range list.All() {
			if found, _ := list.Named(s.Name); found != s || s.Key.IsZero() || strings.ContainsAny(s.Name, `/\:`) || s.Name[0] == '.' {
				t.Errorf("%+v is admitted", s)
			}
		}
	})
}
