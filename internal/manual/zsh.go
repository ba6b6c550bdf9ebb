package manual

import (
	"fmt"
	"strings"
)

var (
	zshActions = map[kind]string{nothing: " ", files: "_files", folders: "_files -/", commands: "_command_names -e"}
	// zshText escapes the characters that would end a field in a specification for _arguments.
	zshText = strings.NewReplacer(`\`, `\\`, "[", `\[`, "]", `\]`, ":", `\:`)
)

// Zsh is the completion function for zsh, for a file named _COMMAND in its fpath.
func Zsh(p Page) string {
	var script strings.Builder
	fmt.Fprintf(&script, "#compdef %s\n# Generated from the command's flags.\n_arguments -s -S", p.Name)
	for _, f := range p.flags() {
		for _, name := range f.names() {
			script.WriteString(" \\\n\t" + quote(zshSpecification(f, name)))
		}
	}
	// Without a specification for operands, no flag would be offered after one.
	operands := "*: :()"
	if p.TakesFiles {
		operands = "*:file:" + zshActions[files]
	}
	return script.String() + " \\\n\t" + quote(operands) + "\n"
}

func zshSpecification(f flag, name string) string {
	again := "*"
	if !f.repeats {
		again = "(" + strings.Join(f.names(), " ") + ")"
	}
	meaning := "[" + zshText.Replace(f.meaning) + "]"
	if f.value == "" {
		return again + name + meaning
	}
	// The value may be the next word, or follow = after a long name, or a short name directly.
	joint := "+"
	if strings.HasPrefix(name, "--") {
		joint = "="
	}
	action := zshActions[f.kind]
	if f.kind == words {
		action = "(" + joinWith(backslashed, f.words) + ")"
	}
	return again + name + joint + meaning + ":" + zshText.Replace(f.value) + ":" + action
}
