package remote

import (
	"regexp"
	"strings"
)

// script returns the command line that ssh runs at the far end. It contains no text from
// the user, and means the same to sh, csh and fish. The command reads the folder of udm's programs
// from its first line of input. If that line is empty, it searches PATH and the usual folders that
// the PATH of an ssh login often lacks.
//
// If the program is missing, the command describes the system, for the advice on installing udm. uname
// does not tell the byte order of MIPS, but the sixth byte of any ELF program does.
func script(program string) string {
	return `sh -c 'IFS= read -r d; case $d in "~"|"~/"*) d=$HOME${d#?};; esac; p=$d/` + program + `; ` +
		`[ -n "$d" ] || p=$(PATH=$PATH:$HOME/go/bin:$HOME/.local/bin:/usr/local/bin:/opt/homebrew/bin; command -v ` + program + `); echo; ` +
		`if [ -f "$p" ]; then echo "` + markFound + `$p"; exec "$p" ` + FarFlag + `; fi; exec 2>/dev/null; ` +
		`echo "` + markSystem + `$(uname -s),$(uname -m),$(head -c 6 /bin/sh | tail -c 1 | tr "\001\002" lb),$(getconf GNU_LIBC_VERSION)"; echo "` + markMissing + `"'`
}

var scriptProgram = regexp.MustCompile(`command -v (udm\w+)\).*` + FarFlag)

// programIn returns the program that the script of any release starts, or "" for another command.
func programIn(command string) string {
	if parts := scriptProgram.FindStringSubmatch(command); parts != nil {
		return parts[1]
	}
	return ""
}

// folderLine returns the script's first line of input. With no terminal, Dropbear's client reads the answer
// to its question about an unknown host from there, so the line must never start with a y.
func folderLine(folder string) string {
	if strings.HasPrefix(folder, "y") {
		folder = "./" + folder
	}
	return folder + "\n"
}
