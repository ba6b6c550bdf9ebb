package manual

import (
	"fmt"
	"strings"
)

var fishValues = map[kind]string{
	nothing:  " -x",
	files:    " -r -F",
	folders:  " -x -a '(__fish_complete_directories)'",
	commands: " -x -a '(__fish_complete_command)'",
}

// Fish is the completion script for fish.
func Fish(p Page) string {
	var script strings.Builder
	fmt.Fprintf(&script, "# Completion of %s for fish, generated from its flags.\n", p.Name)
	if !p.TakesFiles {
		fmt.Fprintf(&script, "complete -c %s -f\n", p.Name)
	}
	for _, f := range p.flags() {
		line := "complete -c " + p.Name + " -l " + f.long
		if f.short != "" {
			line += " -s " + f.short
		}
		if f.kind == words {
			line += " -x -a " + fishQuote(joinWith(backslashed, f.words))
		} else if f.value != "" {
			line += fishValues[f.kind]
		}
		script.WriteString(line + " -d " + fishQuote(f.meaning) + "\n")
	}
	return script.String()
}
