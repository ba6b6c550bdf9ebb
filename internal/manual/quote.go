package manual

import (
	"regexp"
	"strings"
)

// quote makes one word of text for bash and zsh.
func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

// fishQuote does so for fish, in whose single quotes a backslash still escapes.
func fishQuote(text string) string {
	return "'" + strings.NewReplacer(`\`, `\\`, "'", `\'`).Replace(text) + "'"
}

var punctuation = regexp.MustCompile(`[ -,:-@[-^` + "`" + `{-~]`)

// backslashed protects a word in a list that zsh or fish expands once more as it completes.
func backslashed(word string) string { return punctuation.ReplaceAllString(word, `\$0`) }

// joinWith escapes each word, and puts spaces between them.
func joinWith(escape func(string) string, words []string) string {
	escaped := make([]string, len(words))
	for i, word := range words {
		escaped[i] = escape(word)
	}
	return strings.Join(escaped, " ")
}
