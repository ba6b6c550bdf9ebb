package naming

import (
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// maxUnnumbered leaves room for a dot and nine digits in the 255 bytes that a name may have.
	maxUnnumbered = 245
	// maxExtension is more than any real extension has. What is longer is part of the stem.
	maxExtension = 16
)

// compressors have extensions that follow another one, as in a.tar.gz.
var compressors = []string{".br", ".bz2", ".gz", ".lz", ".lz4", ".lzma", ".lzo", ".xz", ".z", ".zst"}

// A Series is the numbered forms of one name: PIC.2.JPG, PIC.3.JPG and so on. The number
// stands before the extension, so that programs still know the kind of file.
type Series struct {
	// Prefix is what all its names start with.
	Prefix    string
	extension string
}

// SeriesOf returns the Series of a name. A stem that leaves no room for a number is cut.
func SeriesOf(name string) Series {
	stem := withoutExtension(name)
	if inner := withoutExtension(stem); slices.Contains(compressors, strings.ToLower(name[len(stem):])) &&
		strings.ContainsFunc(stem[len(inner):], unicode.IsLetter) {
		stem = inner
	}
	extension := name[len(stem):]
	for len(stem)+len(extension) > maxUnnumbered {
		_, size := utf8.DecodeLastRuneInString(stem)
		stem = stem[:len(stem)-size]
	}
	return Series{Prefix: stem + ".", extension: extension}
}

func withoutExtension(name string) string {
	if extension := path.Ext(name); len(extension) > 1 && len(extension) <= maxExtension && extension != name {
		return strings.TrimSuffix(name, extension)
	}
	return name
}

// Name returns the name with this number. The name without one counts as the first.
func (s Series) Name(number int) string { return s.Prefix + strconv.Itoa(number) + s.extension }

// Has reports whether a name is one of the Series.
func (s Series) Has(name string) bool {
	number, err := strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(name, s.Prefix), s.extension))
	return err == nil && number > 1 && s.Name(number) == name
}
