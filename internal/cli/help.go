package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/pflag"
)

var sender = side{
	name: "udmsend", dialFlag: "--to", sending: true,
	peerCommand: "udmrecv", peerDialFlag: "--from", farFlags: []string{"overwrite"},
	intro: `Examples:
  udmsend big.iso user@host:backup/             through ssh, like scp
  udmsend --to server.example big.iso           to a waiting udmrecv
  udmsend --to 10.0.0.2 --to 10.0.1.2 photos    a folder, over two links
  udmsend --to host --all-interfaces big.iso    over Wi-Fi, LTE and Ethernet
  udmsend --to host,dev=wlan0 --to host,dev=wwan0,backup,cap=2GB big.iso
  udmsend --to host --exclude .git --keep-going project
  udmsend --to host --watch --remove-sent outbox
  tar c dir | udmsend --to host --name dir.tar -
  udmsend --listen :7457 big.iso                the receiver dials: a download

udmsend sends files and folders to udmrecv over several links at once, and
carries on while any of them works. Run the same again to resume.
A PATH of - is standard input.

Usage:
  udmsend PATH... [USER@]HOST:[DEST]
  udmsend --to LINK [--to LINK]... PATH...
  udmsend --listen ADDR PATH...
  udmsend --watch --to LINK FOLDER...

Flags:
`,
}

var receiver = side{
	name: "udmrecv", dialFlag: "--from",
	peerCommand: "udmsend", peerDialFlag: "--to", peerOperand: "FILE", farFlags: []string{"exclude", "keep-going"},
	intro: `Examples:
  udmrecv user@host:backup/big.iso        through ssh, like scp
  udmrecv                                 wait, and print the command to send
  udmrecv --out inbox --serve             take transfers until stopped
  udmrecv --out - | tar x                 receive into a pipe
  udmrecv --from host --all-interfaces    download from a listening udmsend
  udmrecv --mirror a --mirror b           download from several at once

udmrecv receives files and folders from udmsend over several links at once. A
file gets its name only once it is verified. Run the same again to resume.

Usage:
  udmrecv [USER@]HOST:PATH... [--out PATH] [--overwrite]
  udmrecv [--listen ADDR]... [--out PATH] [--overwrite] [--serve]
  udmrecv --from LINK [--from LINK]... [--out PATH] [--overwrite]
  udmrecv --mirror LINK [--mirror LINK]... [--out PATH] [--overwrite]

Flags:
`,
}

const sharedHelp = `
LINK is HOST[:PORT][,option]... and the port defaults to 7457. The options:
  name=lte      label the link
  dev=wlan0     leave by this interface
  bind=IP       leave by this source address
  rate=20mbit   never go faster (kbit, mbit, gbit, kB, MB, MiB)
  cap=2GB       stop using the link after this many bytes on the wire
  cap=2GB/day   the same for each day, or /month, counting every run
  backup        carry data only while no other link makes progress
  lanes=4       use at most this many QUIC connections on the link
  tcp, udp      use only this; the default is UDP, and TCP where that fails

Without ssh, both ends need the same key, in UDM_KEY or --key-file. A listener
that is given none makes one, and prints the whole command for the other end.

Exit codes: 0 verified and stored, 1 other failure, 2 wrong usage, 3 wrong key,
4 no progress, 5 file error, 6 source changed or not verified, 130 interrupted.`

// flagHelp lists the flags one to a line, which pflag's own list is too wide for.
func flagHelp(flags *pflag.FlagSet) string {
	var list strings.Builder
	flags.VisitAll(func(f *pflag.Flag) {
		operand, usage := pflag.UnquoteUsage(f)
		names := "--" + f.Name
		if f.Shorthand != "" {
			names = "-" + f.Shorthand + ", " + names
		}
		if f.NoOptDefVal == "" {
			names += " " + operand
		}
		fmt.Fprintf(&list, "  %-23s%s\n", names, usage)
	})
	return list.String()
}

// version is the tag or commit that the go command recorded in the binary.
func version() string {
	module := "(unknown)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		module = info.Main.Version
	}
	return module + " " + runtime.Version() + " " + runtime.GOOS + "/" + runtime.GOARCH
}
