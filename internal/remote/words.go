package remote

import (
	"regexp"
	"strings"

	"github.com/mattn/go-shellwords"
)

// splitWords splits a command as a shell would, and expands nothing. On Windows a backslash separates
// folders, so it escapes nothing there.
func splitWords(command, goos string) (words []string, ok bool) {
	const standIn = "\x00" // No argument or variable can hold this.
	if goos == "windows" {
		command = strings.ReplaceAll(command, `\`, standIn)
	}
	parser := shellwords.NewParser()
	words, err := parser.Parse(command)
	for i, word := range words {
		words[i] = strings.ReplaceAll(word, standIn, `\`)
	}
	return words, err == nil && len(words) > 0 && parser.Position < 0
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// joinWords returns a line that a POSIX shell splits into just these words.
func joinWords(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		if quoted[i] = word; !plainWord.MatchString(word) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}
