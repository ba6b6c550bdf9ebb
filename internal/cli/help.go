package cli

import (
	"strconv"

	"github.com/udmtransfer/udm/internal/manual"
	"github.com/udmtransfer/udm/internal/support/endpoint"
)

// Pages describes udmsend and udmrecv.
func Pages() []manual.Page {
	return []manual.Page{newOptions(sender).page(), newOptions(receiver).page()}
}

// page adds the flags, and what both commands share, to the side's own text.
func (o *options) page() manual.Page {
	p := o.side.page
	p.Name, p.Flags, p.TakesFiles = o.side.name, o.flags, o.side.sending
	p.Topics, p.Notes = []manual.Topic{linkTopic, keyTopic}, []manual.Topic{sshNote, patternNote, environmentNote, filesNote}
	p.ExitCodes, p.SeeAlso = exitCodes, []string{o.side.peerCommand, "udmdemo", "ssh"}
	return p
}

var sendPage = manual.Page{
	Summary: "send files over several unreliable links at once",
	Description: `udmsend sends files and folders to udmrecv over several links at once, and
carries on while any of them works. Run the same again to resume.
A PATH of - is standard input.`,
	Usage: []string{
		"PATH... [USER@]HOST:[DEST]",
		"--to LINK [--to LINK]... PATH...",
		"--listen ADDR PATH...",
		"--watch --to LINK FOLDER...",
	},
	Examples: []manual.Entry{
		{Term: "udmsend big.iso user@host:backup/", Meaning: "through ssh, like scp"},
		{Term: "udmsend --to server.example big.iso", Meaning: "to a waiting udmrecv"},
		{Term: "udmsend --to 10.0.0.2 --to 10.0.1.2 photos", Meaning: "a folder, over two links"},
		{Term: "udmsend --to host --all-interfaces big.iso", Meaning: "over Wi-Fi, LTE and Ethernet"},
		{Term: "udmsend --to host,dev=wlan0 --to host,dev=wwan0,backup,cap=2GB big.iso", Meaning: "over Wi-Fi, with up to 2 GB of LTE for when that fails"},
		{Term: "udmsend --to host --exclude .git --keep-going project", Meaning: "a folder that is in use"},
		{Term: "udmsend --to host --watch --remove-sent outbox", Meaning: "move whatever appears in a folder"},
		{Term: "udmsend --to host --name dir.tar --exec 'tar c dir'", Meaning: "a stream, which cannot resume after a restart"},
		{Term: "udmsend --listen :7457 big.iso", Meaning: "the receiver dials: a download"},
	},
}

var receivePage = manual.Page{
	Summary: "receive files over several unreliable links at once",
	Description: `udmrecv receives files and folders from udmsend over several links at once. A
file gets its name only once it is verified. Run the same again to resume.`,
	Usage: []string{
		"[USER@]HOST:PATH... [--out PATH] [--overwrite]",
		"[--listen ADDR]... [--out PATH] [--overwrite] [--serve]",
		"--from LINK [--from LINK]... [--out PATH] [--overwrite]",
		"--mirror LINK [--mirror LINK]... [--out PATH] [--overwrite]",
	},
	Examples: []manual.Entry{
		{Term: "udmrecv user@host:backup/big.iso", Meaning: "through ssh, like scp"},
		{Term: "udmrecv", Meaning: "wait, and print the command to send"},
		{Term: "udmrecv --out inbox --serve", Meaning: "take transfers until stopped"},
		{Term: "udmrecv --out - | tar x", Meaning: "receive into a pipe"},
		{Term: "udmrecv --from host --all-interfaces", Meaning: "download from a listening udmsend"},
		{Term: "udmrecv --mirror a --mirror b", Meaning: "download from several at once"},
	},
}

var linkTopic = manual.Topic{
	Title: "Links",
	Text:  "LINK is HOST[:PORT][,option]... and the port defaults to " + endpoint.DefaultPort + ". The options:",
	Entries: []manual.Entry{
		{Term: "name=lte", Meaning: "label the link"},
		{Term: "dev=wlan0", Meaning: "leave by this interface", More: "It needs a route of its own to the other end."},
		{Term: "bind=IP", Meaning: "leave by this source address", More: "Without a routing rule, the packets still follow the best route."},
		{Term: "rate=20mbit", Meaning: "never go faster (kbit, mbit, gbit, kB, MB, MiB)"},
		{Term: "cap=2GB", Meaning: "stop using the link after this many bytes on the wire", More: "Both directions count."},
		{Term: "cap=2GB/day", Meaning: "the same for each day, or /month, counting every run", More: "Links of the same name share the allowance."},
		{Term: "backup", Meaning: "carry data only while no other link makes progress"},
		{Term: "lanes=4", Meaning: "use at most this many QUIC connections on the link"},
		{Term: "tcp, udp", Meaning: "use only this; the default is UDP, and TCP where that fails"},
	},
}

var keyTopic = manual.Topic{
	Title: "Keys",
	Text: `Without ssh, both ends need the same key, in UDM_KEY or --key-file. A listener
that is given none makes one, and prints the whole command for the other end.`,
}

var sshNote = manual.Topic{
	Title: "Through ssh",
	Text: `An operand with a colon, and no slash before it, is on another machine.
Write a local file with a colon in its name as ./a:b.

ssh starts the other command there, so udm must be installed on both machines.
That end listens on the first free port of --ports.
Until a direct link to it works, and if none does, the data goes through ssh itself.
Each --via is one direct link, with options such as dev=wwan0,backup.`,
}

var patternNote = manual.Topic{
	Title: "Patterns",
	Text:  "A PATTERN is as in .gitignore, and the last one that matches decides.",
	Entries: manual.Entries(`
		*.log      with no slash, a name at any depth
		docs/old   with a slash, a path from the folder given, or as typed
		build/     folders only
		cache/**   two stars cross folders
		!keep.log  takes back an earlier --exclude`),
}

var environmentNote = manual.Topic{
	Title: "Environment",
	Entries: []manual.Entry{
		{Term: keyVariable, Meaning: "the key that both ends share", More: "It is not used through ssh, and --key-file overrides it."},
		{Term: sshVariable, Meaning: "the default of --ssh"},
		{Term: "XDG_STATE_HOME", Meaning: "if set, --state defaults to $XDG_STATE_HOME/udm"},
		{Term: "NO_COLOR", Meaning: "if not empty, the live view has no colours"},
		{Term: "TERM", Meaning: "if it is dumb, plain lines replace the live view"},
	},
}

var filesNote = manual.Topic{
	Title: "Files",
	Entries: []manual.Entry{
		{Term: "~/.local/state/udm", Meaning: "the records of caps and of sent files", More: "On macOS they are in ~/Library/Application Support/udm."},
		{Term: ".*.udm-part, .*.udm-journal*", Meaning: "unfinished data at the receiver, beside its final name", More: "Delete these files to give up on resuming."},
		{Term: ".*.udm-sent", Meaning: "a file at the sender that --remove-sent has yet to check", More: "Leave it to the next run, since it may hold bytes that were not sent."},
		{Term: ".*.udm-moving", Meaning: "an empty mark beside a file that --remove-sent is about to delete"},
	},
}

var exitCodes = []manual.Entry{
	{Term: strconv.Itoa(exitOK), Meaning: "verified and stored", More: "Also when SIGTERM or SIGHUP stops --serve or --watch."},
	{Term: strconv.Itoa(exitFailure), Meaning: "other failure", More: "For instance a port in use, a refusal, or an interruption of the other end."},
	{Term: strconv.Itoa(exitUsage), Meaning: "wrong usage", More: "That includes a key that is missing or mistyped."},
	{Term: strconv.Itoa(exitKey), Meaning: "wrong key", More: "The listener logs it and goes on waiting."},
	{Term: strconv.Itoa(exitTimeout), Meaning: "no progress", More: "No link worked within --timeout, or all are capped. Running again resumes."},
	{Term: strconv.Itoa(exitStorage), Meaning: "file error", More: "Reading or writing failed at either end, or there is too little room."},
	{Term: strconv.Itoa(exitIntegrity), Meaning: "source changed or not verified"},
	{Term: strconv.Itoa(exitInterrupted), Meaning: "interrupted", More: "Running again resumes."},
}
