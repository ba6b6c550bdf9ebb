package cli

import (
	"strconv"

	"github.com/udmtransfer/udm/internal/manual"
	"github.com/udmtransfer/udm/internal/support/endpoint"
)

// Pages describes udmsend, udmrecv and udmrelay.
func Pages() []manual.Page {
	return []manual.Page{newOptions(sender).page(), newOptions(receiver).page(), newRelayOptions().page()}
}

// page adds the flags, and what both commands share, to the side's own text.
func (o *options) page() manual.Page {
	p := o.side.page
	p.Name, p.Flags, p.TakesFiles = o.side.name, o.flags, o.side.sending
	p.Topics, p.Notes = []manual.Topic{linkTopic, keyTopic}, []manual.Topic{sshNote, relayNote, feedNote, patternNote, environmentNote, filesNote}
	p.ExitCodes, p.SeeAlso = exitCodes, []string{o.side.peerCommand, relayName, "udmdemo", "ssh"}
	return p
}

var sendPage = manual.Page{
	Summary: "send files over several unreliable links at once",
	Description: `udmsend copies files and folders to udmrecv on another machine. It can use
several network paths (links) at once, and carries on while any of them works.
To resume a transfer, run the same command again. Folders are sent with all
their contents. A PATH of - is standard input, which cannot be resumed.`,
	Usage: []string{
		"PATH... [USER@]HOST:[DEST]",
		"--to LINK [--to LINK]... PATH...",
		"--listen ADDR PATH...",
		"--watch --to LINK FOLDER...",
		"--watch --listen ADDR [--senders FILE] FOLDER",
		"[--latency TIME] --to LINK [--to LINK]... udp://[HOST]:PORT",
	},
	Examples: []manual.Entry{
		{Term: "udmsend big.iso user@host:backup/", Meaning: "through ssh, like scp"},
		{Term: "udmsend --to server.example big.iso", Meaning: "to a waiting udmrecv"},
		{Term: "udmsend --to 10.0.0.2 --to 10.0.1.2 photos", Meaning: "a folder, over two links"},
		{Term: "udmsend --to host --all-interfaces big.iso", Meaning: "over Wi-Fi, LTE and Ethernet"},
		{Term: "udmsend --to host,dev=wlan0 --to host,dev=wwan0,backup,cap=2GB big.iso", Meaning: "2 GB of LTE in case Wi-Fi fails"},
		{Term: "udmsend --to host --exclude .git --keep-going project", Meaning: "skip .git and unreadable files"},
		{Term: "udmsend --delete --contents site host:www", Meaning: "keep a copy in step, like rsync"},
		{Term: "udmsend --to host --watch --remove-sent outbox", Meaning: "move files as they appear"},
		{Term: "udmsend --to host --name dir.tar --exec 'tar c dir'", Meaning: "a command's output (no resume)"},
		{Term: "udmsend --to host udp://:5000", Meaning: "a live feed, as from ffmpeg"},
		{Term: "udmsend --listen :7457 big.iso", Meaning: "offer a file for download"},
	},
}

var receivePage = manual.Page{
	Summary: "receive files over several unreliable links at once",
	Description: `udmrecv receives files and folders from udmsend on another machine. It can use
several network paths (links) at once. A file gets its final name only once it
is verified. To resume a transfer, run the same command again.`,
	Usage: []string{
		"[USER@]HOST:PATH... [FOLDER] [--overwrite]",
		"[--listen ADDR]... [--out PATH] [--overwrite] [--serve]",
		"--from LINK [--from LINK]... [--out PATH] [--overwrite] [--serve]",
		"--mirror LINK [--mirror LINK]... [--out PATH] [--overwrite]",
		"[--listen ADDR | --from LINK]... --out udp://HOST:PORT",
	},
	Examples: []manual.Entry{
		{Term: "udmrecv user@host:backup/big.iso .", Meaning: "through ssh, like scp"},
		{Term: "udmrecv", Meaning: "wait, and print the udmsend command"},
		{Term: "udmrecv --out inbox --serve", Meaning: "take transfers until stopped"},
		{Term: "udmrecv --out inbox --serve --senders fleet", Meaning: "a key and a folder for each machine"},
		{Term: "udmrecv --relay host --all-interfaces", Meaning: "wait at a udmrelay, from behind NAT"},
		{Term: "udmrecv --out - | tar x", Meaning: "receive into a pipe"},
		{Term: "udmrecv --out udp://127.0.0.1:5001", Meaning: "pass a live feed on to a player"},
		{Term: "udmrecv --from host --all-interfaces", Meaning: "download from a listening udmsend"},
		{Term: "udmrecv --mirror a --mirror b", Meaning: "download from two servers at once"},
	},
}

var linkTopic = manual.Topic{
	Title: "Links",
	Text:  "A LINK is one network path to the other machine: HOST[:PORT][,OPTION]...\nThe default port is " + endpoint.DefaultPort + ". These are the options, which --via takes too:",
	Entries: []manual.Entry{
		{Term: "name=lte", Meaning: "show the link under this name"},
		{Term: "dev=wlan0", Meaning: "send through this network interface", More: "The interface needs a route of its own to the other machine."},
		{Term: "bind=IP", Meaning: "send from this local address", More: "Without a routing rule, the packets still follow the best route."},
		{Term: "rate=20mbit", Meaning: "limit the speed (kbit, mbit, gbit, or kB, MB, MiB a second)"},
		{Term: "cap=2GB", Meaning: "stop using the link after this much traffic", More: "Both directions count, with headers and retransmissions."},
		{Term: "cap=2GB/day", Meaning: "the same limit for each day (or /month), over all runs", More: "Links of the same name share the allowance."},
		{Term: "backup", Meaning: "use this link only while no other link makes progress"},
		{Term: "lanes=4", Meaning: "open at most this many connections on the link"},
		{Term: "relay", Meaning: "HOST is a udmrelay, at which the other end waits", More: "This option is not for --via."},
		{Term: "tcp, udp", Meaning: "use only this protocol (default: UDP, and TCP if UDP fails)"},
	},
}

var keyTopic = manual.Topic{
	Title: "Keys",
	Text: `Without ssh, both ends need the same key, in UDM_KEY or --key-file. If the end
that listens has no key, it makes one and prints the command for the other end.
With --senders, a listener gives each machine its own key and folder. That file
has a line for each: NAME KEY [quota=50GB] [overwrite | keep-both].`,
}

var sshNote = manual.Topic{
	Title: "Through ssh",
	Text: `As with scp, a path is on another machine if it has a colon with no slash before it.
Write a local file with a colon in its name as ./a:b.
A path to fetch may be a pattern, such as 'host:logs/*.txt'.

ssh starts the other command there, so udm must be installed on both machines.
That command listens on the first free port of --ports, and the data goes directly to that port.
While no direct link works, the data goes through ssh itself.
Each --via is one direct link, with options such as dev=wwan0,backup.
If no link works, udm logs in again and resumes, provided that this needs no password.

To give a key no shell, put restrict,command="udmrecv --confine FOLDER" before it in authorized_keys.
It can then only deliver into that folder, or with udmsend --confine only fetch from it.
It may replace or delete files only if that command has --overwrite or --delete.`,
}

var relayNote = manual.Topic{
	Title: "Through a relay",
	Text: `If both ends are behind NAT, run udmrelay on a machine that both can reach.
One end waits there with --relay HOST and the relay's key, and prints the command for the other.
Each link goes through the relay until the ends find a direct path.
With --all-interfaces at both ends, the links of both add up.
HOST takes the link options dev=, bind=, name=, tcp and udp. Repeat --relay to name several interfaces.`,
}

var feedNote = manual.Topic{
	Title: "Live feeds",
	Text: `udmsend takes datagrams on udp://[HOST]:PORT, and udmrecv sends them on to its --out udp://HOST:PORT.
They keep their boundaries and order, and those that miss --latency are dropped and counted.
Without a HOST, udmsend listens on 127.0.0.1. If HOST is a multicast group, udmsend joins it.
Such a feed outlasts outages and restarts of either end, and runs until a signal stops it.
Through ssh, write the other machine's side as in host:udp://127.0.0.1:5001.

With --latency, standard input, --exec or a named pipe is a live feed too.
Nothing is dropped from a pipe, so data that is late delays what follows.`,
}

var patternNote = manual.Topic{
	Title: "Patterns",
	Text:  "A PATTERN is as in .gitignore, and the last one that matches decides.",
	Entries: manual.Entries(`
		*.log      without a slash, it matches a name at any depth
		docs/old   with a slash, it matches a path inside a folder that is sent, or a path as you typed it
		build/     with a final slash, it matches only folders
		cache/**   two stars match any number of folders
		!keep.log  a leading ! sends a file that an earlier --exclude matches`),
}

var environmentNote = manual.Topic{
	Title: "Environment",
	Entries: []manual.Entry{
		{Term: keyVariable, Meaning: "the key that both ends share", More: "It is not used through ssh, nor beside --senders, and --key-file overrides it."},
		{Term: relayKeyVariable, Meaning: "the key of the --relay", More: "--relay-key-file overrides it."},
		{Term: sshVariable, Meaning: "the default of --ssh"},
		{Term: "XDG_STATE_HOME", Meaning: "if set, --state defaults to $XDG_STATE_HOME/udm"},
		{Term: "NO_COLOR", Meaning: "if not empty, the live view has no colours"},
		{Term: "TERM", Meaning: "if it is dumb, plain lines replace the live view"},
	},
}

var filesNote = manual.Topic{
	Title: "Files",
	Entries: []manual.Entry{
		{Term: "~/.local/state/udm", Meaning: "the default of --state, which records the use of caps, what --watch has sent, and which files have not changed", More: "On macOS they are in ~/Library/Application Support/udm."},
		{Term: ".*.udm-part, .*.udm-journal*", Meaning: "unfinished data at the receiver, beside its final name", More: "Delete these files to give up on resuming."},
		{Term: ".*.udm-sent", Meaning: "a file at the sender that --remove-sent has yet to check", More: "Leave it to the next run, since it may hold bytes that were not sent."},
		{Term: ".*.udm-moving", Meaning: "an empty marker beside a file that --remove-sent is about to delete"},
	},
}

var exitCodes = []manual.Entry{
	{Term: strconv.Itoa(exitOK), Meaning: "success", More: "The receiver has verified and stored everything, or SIGTERM or SIGHUP has stopped --serve, --watch or a feed of datagrams."},
	{Term: strconv.Itoa(exitFailure), Meaning: "other failure", More: "For instance a port in use, a refusal, or an interruption of the other end."},
	{Term: strconv.Itoa(exitUsage), Meaning: "wrong usage", More: "That includes a key that is missing or mistyped."},
	{Term: strconv.Itoa(exitKey), Meaning: "wrong or revoked key", More: "The end that listens prints a warning and goes on waiting, unless it starts with a wrong key for its relay."},
	{Term: strconv.Itoa(exitTimeout), Meaning: "no progress", More: "No link worked within --timeout, or every link has reached its cap. Running again resumes."},
	{Term: strconv.Itoa(exitStorage), Meaning: "file error", More: "Reading or writing failed at either end, or there is too little room."},
	{Term: strconv.Itoa(exitIntegrity), Meaning: "source changed or verification failed"},
	{Term: strconv.Itoa(exitInterrupted), Meaning: "interrupted", More: "Running again resumes."},
}
