package manual

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"
)

// awkward has what is special to roff, or to any of the shells.
const awkward = `it's "a" \fB [b]: $(c) ~d ^e --f é\`

var awkwardWords = []string{"it's", "two words", `$HOME`, `back\slash`, "a:b", "(c)"}

func tool() Page {
	flags := pflag.NewFlagSet("tool", pflag.ContinueOnError)
	flags.SortFlags = false
	flags.StringP("mode", "m", "", "`HOW` "+awkward)
	Offer(flags, "mode", awkwardWords...)
	flags.String("page", "a.html", "write `FILE.html`")
	Group(flags, "Places", func(f *pflag.FlagSet) {
		f.StringArray("in", nil, "look in `FOLDER`")
		f.String("far", "", "a `FOLDER` elsewhere")
		Offer(f, "far")
	})
	Group(flags, "Output", func(f *pflag.FlagSet) { f.CountP("verbose", "v", "say more") })
	flags.Bool("secret", false, "")
	flags.Lookup("secret").Hidden = true
	return Page{
		Name: "tool", Summary: "do things", Usage: []string{"[FLAG]..."}, Flags: flags,
		Description: "First.\n\n.SH not a heading\n'br nor a request\n" + awkward,
		Examples:    Entries("tool -v  loudly\ntool --page a-name-that-is-far-too-long.html  with a page"),
		Topics:      []Topic{{Title: "Keys", Text: "The keys:", Entries: []Entry{{"a=1", "one", "Only in the manual."}}}},
		Notes:       []Topic{{Title: "Notes", Text: "A note."}},
		ExitCodes:   Entries("0  " + strings.Repeat("good ", 12) + "\n1  rather bad"),
	}
}

// output runs a program, or skips the test where there is none.
func output(t *testing.T, input, program string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		t.Skip(err)
	}
	cmd := exec.Command(program, args...)
	home := t.TempDir()
	cmd.Dir, cmd.Stdin = home, strings.NewReader(input)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + home, "LANG=C.UTF-8"}
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, out)
	}
	return string(out)
}

func sameLines(t *testing.T, got string, want []string) {
	t.Helper()
	lines := strings.Split(strings.TrimSuffix(got, "\n"), "\n")
	if slices.Sort(lines); !slices.Equal(lines, slices.Sorted(slices.Values(want))) {
		t.Errorf("got %q, want %q", lines, want)
	}
}

func TestTheNameOfAValueDecidesWhatIsOffered(t *testing.T) {
	var got []kind
	var repeating []string
	for _, f := range tool().flags() {
		got = append(got, f.kind)
		if f.repeats {
			repeating = append(repeating, f.long)
		}
	}
	if !slices.Equal(got, []kind{words, files, folders, nothing, nothing}) || !slices.Equal(repeating, []string{"in", "verbose"}) {
		t.Errorf("kinds %v, repeating %q", got, repeating)
	}
}

func TestHelpLeavesOutWhatIsForTheManual(t *testing.T) {
	p := tool()
	want := `Examples:
  tool -v    loudly
  tool --page a-name-that-is-far-too-long.html
             with a page

` + p.Description + `

Usage:
  tool [FLAG]...

Flags:
  -m, --mode HOW         HOW ` + awkward + `
  --page FILE.html       write FILE.html (default a.html)

Places:
  --in FOLDER            look in FOLDER
  --far FOLDER           a FOLDER elsewhere

Output:
  -v, --verbose          say more

The keys:
  a=1           one

Exit codes: 0 ` + p.ExitCodes[0].Meaning + `,
1 rather bad.`
	if got := Help(p); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestALongMeaningIsWrappedInItsColumn(t *testing.T) {
	got := listItem("--flag", strings.Repeat("word ", 13), 25)
	if want := "\n  --flag" + strings.Repeat(" ", 16) + strings.Repeat(" word", 11) + "\n" + strings.Repeat(" ", 25) + "word word"; got != want {
		t.Errorf("got%s\nwant%s", got, want)
	}
}

func TestGroffShowsTheTextAsItWasWritten(t *testing.T) {
	page := output(t, Roff(tool(), "v1.2.0-rc.1", time.Unix(0, 0)), "groff", "-man", "-ww", "-Tutf8", "-P-cbou", "-rLL=200n")
	for _, want := range []string{
		".SH not a heading 'br nor a request " + awkward, "-m, --mode HOW", "HOW " + awkward + ".",
		"Only in the manual.", "A note.", "\n   Places\n       --in FOLDER", "\n   Output\n       -v, --verbose", "With a page.", "udm v1.2.0-rc.1", "1970-01-01",
	} {
		if !strings.Contains(page, want) {
			t.Errorf("no %q in\n%s", want, page)
		}
	}
	if strings.Contains(page, "warning") || strings.Contains(page, "secret") {
		t.Error(page)
	}
}

func TestBashOffersAwkwardWordsWhole(t *testing.T) {
	const ask = `COMP_WORDS=(tool -m ''); COMP_CWORD=2; _tool tool '' -m; eval "printf '%s\n' ${COMPREPLY[*]}"`
	sameLines(t, output(t, Bash(tool())+ask, "bash"), awkwardWords)
}

func TestFishOffersAwkwardWordsWhole(t *testing.T) {
	got := output(t, Fish(tool())+`complete -C 'tool --mode '`, "fish", "--no-config")
	sameLines(t, strings.ReplaceAll(got, "\tHOW "+awkward, ""), awkwardWords)
}

// Only a terminal makes zsh complete, so this stops at what _arguments is given. .ci/package has one.
func TestZshIsGivenEscapedSpecifications(t *testing.T) {
	const mode = `[HOW it's "a" \\fB \[b\]\: $(c) ~d ^e --f é\\]:HOW:(it\'s two\ words \$HOME back\\slash a\:b \(c\))`
	sameLines(t, output(t, "_arguments() { print -rl -- $@ }\n"+Zsh(tool()), "zsh", "-f"), []string{
		"-s", "-S", "(-m --mode)-m+" + mode, "(-m --mode)--mode=" + mode,
		"(--page)--page=[write FILE.html (default a.html)]:FILE.html:_files",
		"*--in=[look in FOLDER]:FOLDER:_files -/", "(--far)--far=[a FOLDER elsewhere]:FOLDER: ",
		"*-v[say more]", "*--verbose[say more]", "*: :()",
	})
}
