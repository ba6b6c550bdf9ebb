package pattern

import (
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// excludes is what a scan does: it does not look into a folder that matches.
func excludes(f Filter, file string) bool {
	for p := file; p != "."; p = path.Dir(p) {
		if f.Match(p, p != file) {
			return true
		}
	}
	return false
}

func TestRandomPatternsMatchWhatGitsDo(t *testing.T) {
	folder := t.TempDir()
	git := func(input string, args ...string) (string, error) {
		cmd := exec.Command("git", append([]string{"-C", folder, "-c", "core.ignoreCase=false", "-c", "core.excludesFile="}, args...)...)
		cmd.Stdin = strings.NewReader(input)
		output, err := cmd.Output()
		return string(output), err
	}
	if _, err := git("", "init", "-q"); err != nil {
		t.Skipf("git does not work here: %v", err)
	}
	names := []string{"a", "b", "B", "7", "ab", "a7", "a-b", "a.b", "]", "-", "{a}", "a b"}
	files := slices.Clone(names)
	for _, outer := range names {
		for _, inner := range names {
			files = append(files, outer+"/"+inner, "a/"+outer+"/"+inner)
		}
	}
	parts := strings.Fields(`a b 7 - . ] {a} \a / / / * * * ? /**/ /***/ [ab] [!a] [^7] [a-z] [z-a] []a] [!]] [a-] [--9] [\]] [a\-c]
		[[:digit:]] [[:upper:]7] [![:alpha:]] [[:punct:]] [[:space:]] [[:alnum:]-] [[:print:]] [[:xdigit:]] [[:a]`)
	random, matches := rand.New(rand.NewPCG(1, 2)), 0
	for range 300 {
		var texts []string
		for len(texts) < 3 {
			text := []string{"", "", "", "!", "**/"}[random.IntN(5)]
			for range 1 + random.IntN(4) {
				text += parts[random.IntN(len(parts))]
			}
			// Some versions of git let two stars within a name cross folders, against its manual.
			odd := strings.Contains(strings.NewReplacer("/***/", "", "/**/", "").Replace("/"+text), "**")
			if _, err := Parse("", []string{text}); err == nil && !odd && !strings.Contains(text, "//") && !strings.Contains(text, "./") {
				texts = append(texts, text)
			}
		}
		list, err := Parse("", texts)
		if err := errors.Join(err, os.WriteFile(filepath.Join(folder, ".gitignore"), []byte(strings.Join(texts, "\n")), 0o600)); err != nil {
			t.Fatal(err)
		}
		output, _ := git(strings.Join(files, "\x00"), "check-ignore", "--no-index", "--stdin", "-z") // it fails if nothing matches
		ignored := strings.Split(output, "\x00")
		matches += len(ignored) - 1
		for _, file := range files {
			if got := excludes(list.For("."), file); got != slices.Contains(ignored, file) {
				t.Fatalf("%q on %q: got %t, unlike git", texts, file, got)
			}
		}
	}
	if matches < 1000 {
		t.Errorf("git has matched only %d times", matches)
	}
}

func TestAPathMayStartInTheOperandWithItsNameOrAsTyped(t *testing.T) {
	for _, c := range []struct {
		pattern, operand, within string
		want                     bool
	}{
		{"etc/key", "site", "etc/key", true},
		{"etc/key", "etc", "key", true},
		{"etc/key", "./etc/", "key", true},
		{"etc/key", "etc/key", "", true},
		{"etc/key", "/srv/site/etc", "key", true},
		{"site/etc/key", "site/etc", "key", true},
		{"/srv/site/etc/key", "/srv/site", "etc/key", true},
		{"../site/key", "../site", "key", true},
		{"/TODO", "TODO", "", true},
		{"*.key", "etc/a.key", "", true},
		{"etc/key", "site", "old/etc/key", false},
		{"etc/key", "key", "", false},
		{"srv", "/srv/site", "key", false},
	} {
		list, err := Parse("", []string{c.pattern})
		if got := list.For(filepath.FromSlash(c.operand)).Match(c.within, false); err != nil || got != c.want {
			t.Errorf("%+v: got %t, %v", c, got, err)
		}
	}
}

func TestWhatCouldNeverMatchIsRefused(t *testing.T) {
	for text, words := range map[string]string{"[[:digits:]]": `"digits"`, "[[:digit:]": "not closed", "[]": "not closed", `a\`: "backslash", "!": "empty"} {
		if _, err := Parse("--exclude", []string{text}); !errors.Is(err, fault.Usage) || !strings.Contains(err.Error(), words) {
			t.Errorf("%q gave %v", text, err)
		}
	}
}
