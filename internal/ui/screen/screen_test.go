package screen

import (
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// terminal acts on the few sequences that a Screen writes.
type terminal struct {
	rows        []string
	row, column int
}

var token = regexp.MustCompile(`\x1b\[(\??\d*)([a-zA-Z])|(?s:.)`)

func (t *terminal) Write(p []byte) (int, error) {
	for _, m := range token.FindAllStringSubmatch(string(p), -1) {
		switch line := t.rows[t.row]; {
		case m[0] == "\r":
			t.column = 0
		case m[0] == "\n":
			if t.row++; t.row == len(t.rows) {
				t.rows = append(t.rows, "")
			}
		case m[2] == "A":
			n, _ := strconv.Atoi(m[1])
			t.row -= n
		case m[2] == "K":
			t.rows[t.row] = line[:t.column]
		case m[2] == "J":
			t.rows = append(t.rows[:t.row], line[:t.column])
		case m[2] == "":
			t.rows[t.row] = line[:t.column] + m[0] + line[min(len(line), t.column+1):]
			t.column++
		}
	}
	return len(p), nil
}

func TestScreenLeavesNothingStale(t *testing.T) {
	tty, width := &terminal{rows: []string{""}}, 80
	s := New(tty, false, func() (int, int) { return width, 4 })
	shows := func(want string) {
		t.Helper()
		if got := strings.Join(tty.rows, "|"); got != want {
			t.Fatalf("the terminal shows %q, want %q", got, want)
		}
	}
	s.Print("kept")
	s.Draw([]string{"aaaa", "bbbb", "cccc", "past the height"})
	shows("kept|aaaa|bbbb|cccc")
	s.Draw([]string{"d", "e", "f"})
	shows("kept|d|e|f")
	s.Draw([]string{"gggg", "hhhh"})
	shows("kept|gggg|hhhh")

	width, tty.rows = 3, []string{"kept", "ggg", "g", "hhh", "h"} // It wraps old lines.
	s.Draw([]string{"ii", "jj"})
	shows("kept|ii|jj")

	s.Print("k")
	s.Draw([]string{"l", "m"})
	s.Draw(nil)
	shows("kept|k|")
}

func TestAFileIsNoScreen(t *testing.T) {
	null, err := os.Open(os.DevNull)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = null.Close() }()
	if Open(null, null) != nil {
		t.Error("got a Screen")
	}
}
