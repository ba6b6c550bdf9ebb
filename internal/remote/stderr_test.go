package remote

import (
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyQuestionsReachTheTerminalAndOnlyAsText(t *testing.T) {
	for said, want := range map[string]string{
		"A banner\r\n": "",
		"\rConfirm user presence for key ED25519-SK SHA256:x\r\n": "Confirm user presence for key ED25519-SK SHA256:x\n",
		"\nHost 'a\x1b[2J' is new.\n(key)\nContinue? (y/n) ":      `Host 'a\x1b[2J' is new.` + "\n(key)\nContinue? (y/n) ",
	} {
		synctest.Test(t, func(t *testing.T) {
			var terminal strings.Builder
			w := &stderrWatch{terminal: &terminal}
			for _, char := range said {
				_, _ = io.WriteString(w, string(char))
				time.Sleep(time.Millisecond)
			}
			time.Sleep(time.Second)
			if w.mute(); terminal.String() != want {
				t.Errorf("%q showed %q", said, terminal.String())
			}
		})
	}
}
