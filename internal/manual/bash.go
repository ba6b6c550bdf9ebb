package manual

import (
	"fmt"
	"strings"
)

// bashScript leaves the names of files to readline, which knows how to quote them, and so
// does not need the bash-completion package. Bash 3 has no compopt, and offers files throughout.
const bashScript = `# Completion of %[1]s for bash, generated from its flags.
_%[1]s() {
	local word=$2 flag=$3 offer=%[2]s words=() i
	# Bash splits --flag=value into three words.
	if [[ ${COMP_WORDS[COMP_CWORD]} == = ]]; then
		flag=${COMP_WORDS[COMP_CWORD-1]}
	elif [[ $flag == = ]]; then
		flag=${COMP_WORDS[COMP_CWORD-2]}
	fi
	for ((i = 1; i < COMP_CWORD; i++)); do
		[[ ${COMP_WORDS[i]} == -- ]] && flag=--
	done
	case $flag in
	--) ;;
%[3]s	*) [[ $word == -* ]] && offer=words words=(%[4]s) ;;
	esac

	COMPREPLY=()
	[[ $offer == files ]] || compopt +o default 2>/dev/null
	case $offer in
	folders) compopt -o dirnames 2>/dev/null ;;
	commands) while IFS= read -r i; do COMPREPLY+=("$i"); done < <(compgen -c -- "$word") ;;
	words)
		for i in "${words[@]}"; do
			[[ $i == "$word"* ]] && printf -v i %%q "$i" && COMPREPLY+=("$i")
		done
		;;
	esac
	return 0
}
complete -o default -F _%[1]s %[1]s
`

var bashOffers = map[kind]string{nothing: "nothing", files: "files", folders: "folders", commands: "commands", words: "words"}

// Bash is the completion script for bash.
func Bash(p Page) string {
	var cases strings.Builder
	var names []string
	for _, f := range p.flags() {
		names = append(names, f.names()...)
		if f.value == "" {
			continue
		}
		offer := bashOffers[f.kind]
		if f.kind == words {
			offer += " words=(" + joinWith(quote, f.words) + ")"
		}
		fmt.Fprintf(&cases, "\t%s) offer=%s ;;\n", strings.Join(f.names(), " | "), offer)
	}
	operands := nothing
	if p.TakesFiles {
		operands = files
	}
	return fmt.Sprintf(bashScript, p.Name, bashOffers[operands], &cases, strings.Join(names, " "))
}
