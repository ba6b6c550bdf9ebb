package identity

import (
	"crypto/ed25519"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// The vector of docs/internals/keys.md, computed with Python's zlib and hmac and with
// OpenSSL.
const vectorText = "udm1aaaqeayeaudaocajbifqydiob6eoftwo"

var vectorKey = Key{[secretSize]byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}}

func TestVector(t *testing.T) {
	if got := vectorKey.String(); got != vectorText {
		t.Errorf("text = %s, want %s", got, vectorText)
	}
	for r, want := range map[role]string{
		dialler:  "a8c0abb5a304ec15a8e8c6ae8b6410d0e056dbb66d765c9cf8b5c90cf7e8895c",
		listener: "efd5e4489a158afb6d6cf864c92f404bf8ce770a85594741604f738bb848743b",
	} {
		if got := hex.EncodeToString(vectorKey.identity(r).Public().(ed25519.PublicKey)); got != want {
			t.Errorf("%s = %s, want %s", r, got, want)
		}
	}
}

func TestNewKeysDifferAndNeedNoQuoting(t *testing.T) {
	form := regexp.MustCompile(`^udm1[a-z2-7]{32}$`)
	seen := make(map[Key]bool)
	for range 100 {
		k := NewKey()
		parsed, err := ParseKey(k.String())
		if err != nil || parsed != k || seen[k] || !form.MatchString(k.String()) {
			t.Fatalf("key %s: parsed %s, %v; seen before: %t", k, parsed, err, seen[k])
		}
		seen[k] = true
	}
}

func asUTF16(order binary.AppendByteOrder, text string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		encoded = order.AppendUint16(encoded, unit)
	}
	return string(encoded)
}

var typedForms = map[string]string{
	"spaces":            " \t" + vectorText + "  \n\n",
	"upper case":        strings.ToUpper(vectorText),
	"CRLF":              vectorText + "\r\n",
	"BOM":               "\ufeff" + vectorText + "\r\n",
	"UTF-16LE":          asUTF16(binary.LittleEndian, "\ufeff"+vectorText+"\r\n"),
	"UTF-16BE":          asUTF16(binary.BigEndian, "\ufeff"+vectorText+"\r\n"),
	"UTF-16 and no BOM": asUTF16(binary.LittleEndian, vectorText),
	"echoed by cmd.exe": `"` + vectorText + "\" \r\n\x1a",
	"wrapped by mail":   vectorText[:20] + "\r\n" + vectorText[20:],
	"pasted from chat":  "\u00a0“" + vectorText + "”\u200b",
}

func TestKeysAsPeopleSaveThem(t *testing.T) {
	for name, text := range typedForms {
		if got, err := ParseKey(text); err != nil || got != vectorKey {
			t.Errorf("%s: got %s, %v", name, got, err)
		}
	}
}

func TestEveryTypoIsCaughtAndNotEchoed(t *testing.T) {
	var typos []string
	for i := range len(vectorText) {
		before, after := vectorText[:i], vectorText[i+1:]
		typos = append(typos, before+after, before+"a"+vectorText[i:])
		for _, c := range "abcdefghijklmnopqrstuvwxyz0123456789=-é" {
			typos = append(typos, before+string(c)+after)
		}
		if after != "" {
			typos = append(typos, before+after[:1]+vectorText[i:i+1]+after[1:])
		}
	}
	for _, typo := range typos {
		if typo == vectorText {
			continue
		}
		_, err := ParseKey(typo)
		if !errors.Is(err, fault.Usage) || !strings.Contains(err.Error(), "typo") {
			t.Fatalf("%s: got %v, want a usage error about a typo", typo, err)
		}
		if strings.Contains(err.Error(), typo[8:16]) {
			t.Fatalf("the error quotes the key: %v", err)
		}
	}
}

func TestWhatIsNoKey(t *testing.T) {
	for text, want := range map[string]string{
		" \n":                                  "empty",
		"correct horse battery staple":         "not a udm key",
		vectorText + "\n" + vectorText:         "more than one",
		"udm1aaaaaaaaaaaaaaaaaaaaaaaaabkuxo7m": "checksum", // The zero secret.
	} {
		if _, err := ParseKey(text); !errors.Is(err, fault.Usage) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParseKey(f *testing.F) {
	for _, text := range typedForms {
		f.Add(text)
	}
	f.Add("udm1================================")
	f.Fuzz(func(t *testing.T, text string) {
		k, err := ParseKey(text)
		if err != nil {
			if !errors.Is(err, fault.Usage) || !k.IsZero() {
				t.Fatalf("got %s, %v", k, err)
			}
			return
		}
		if again, err := ParseKey(k.String()); err != nil || again != k {
			t.Fatalf("%s read back as %s, %v", k, again, err)
		}
	})
}
