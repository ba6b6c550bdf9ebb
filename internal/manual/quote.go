package manual

import (
	"regexp"
	"strings"
)

// quote turns text into one word for bash and zsh.
func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

// fishQuote turns text into one word for fish, where a backslash escapes even inside single quotes.
func fishQuote(text string) string {
	return "'" + strings.NewReplacer(`\`, `\\`, "'", `\'`).Replace(text) + "'"
}

var punctuation = regexp.MustCompile(`[ -,:-@[-^` + "`" + `{-~]`)

// backslashed escapes a word for a list of completions, which zsh and fish expand a second time.
func backslashed(word string) string { return punctuation.ReplaceAllString(word, `\$0`) }

// joinWith escapes each word, and puts spaces between them.
func joinWith(escape func(string) string, words []string) string {
	escaped := make([]string, len(words))
	for i, word := range words {
		escaped[i] = escape(word)
	}
	return strings.Join(escaped, " ")
}
