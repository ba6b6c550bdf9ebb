package cli

import (
	"maps"
	"slices"

	"github.com/spf13/pflag"

	"github.com/udmtransfer/udm/internal/manual"
)

// defineFlags defines the flags in the groups and the order in which --help and the manual
// page list them. A word in backquotes names the flag's value.
func (o *options) defineFlags() {
	if o.side.sending {
		manual.Group(o.flags, "Connecting through ssh", o.defineSSH)
		manual.Group(o.flags, "Connecting without ssh", o.defineSendConnection)
		manual.Group(o.flags, "Choosing what to send", o.defineSource)
		manual.Group(o.flags, "Files that exist at the receiver (only through ssh)", o.defineConflicts)
		manual.Group(o.flags, "Keeping a copy in step", o.defineSync)
		manual.Group(o.flags, "Moving files, and running unattended", o.defineOutbox)
		manual.Group(o.flags, "Live feeds", o.defineFeed)
		manual.Group(o.flags, "Links and limits", o.defineLimits)
		manual.Group(o.flags, "Tuning", o.defineTuning)
	} else {
		manual.Group(o.flags, "Storing files", o.defineDestination)
		manual.Group(o.flags, "Keeping a copy in step", o.defineSync)
		manual.Group(o.flags, "Connecting through ssh", o.defineSSH)
		manual.Group(o.flags, "Connecting without ssh", o.defineReceiveConnection)
		manual.Group(o.flags, "Choosing what to fetch (only through ssh)", o.defineSelection)
		manual.Group(o.flags, "Fetching a live feed (only through ssh)", o.defineFeed)
		manual.Group(o.flags, "Links and limits", o.defineLimits)
	}
	manual.Group(o.flags, "Accepted as in scp and rsync, and needless here", o.defineHabits)
	manual.Group(o.flags, "Output", o.defineOutput)
}

func (o *options) defineSendConnection(f *pflag.FlagSet) {
	f.StringArrayVar(&o.links, "to", nil, "connect to a waiting udmrecv over this `LINK`; repeat to use several links at once")
	f.StringArrayVar(&o.listen, "listen", nil, "wait on `ADDR`, such as :7457, for a udmrecv that connects with --from or --mirror")
	o.defineServeAndKey(f)
}

func (o *options) defineReceiveConnection(f *pflag.FlagSet) {
	f.StringArrayVar(&o.links, "from", nil, "connect to a waiting udmsend over this `LINK`; repeat to use several links at once")
	f.StringArrayVar(&o.mirrors, "mirror", nil, "like --from, for several senders that have the same files; give a `LINK` to each")
	f.StringArrayVar(&o.listen, "listen", nil, "wait for udmsend on `ADDR` (default :7457); repeat for more addresses")
	o.defineServeAndKey(f)
}

func (o *options) defineServeAndKey(f *pflag.FlagSet) {
	f.StringArrayVar(&o.relays, "relay", nil, "wait at the udmrelay on `HOST` too, for when both ends are behind NAT")
	f.Func("relay-key-file", "read that relay's key from `FILE` instead of "+relayKeyVariable, onlyOnce(&o.relayKeyFile, "give all relays the same key"))
	serve := "keep listening after the first transfer, and run several at once"
	if !o.side.sending {
		serve += "; with --from, stay connected to a listening outbox"
	}
	f.BoolVar(&o.serve, "serve", false, serve)
	f.Func("max-transfers", "when listening, run at most `N` transfers at once, and let further callers wait (default 256)", o.setMaxTransfers)
	f.Func("key-file", "read the shared key from `FILE` instead of UDM_KEY", onlyOnce(&o.keyFile, "give one key, or let a listener admit several with --senders"))
	f.Func("senders", "when listening, admit each machine in `FILE`, which has a line with its name and key", onlyOnce(&o.sendersPath, "put all senders in one file"))
	f.BoolVar(&o.newKey, "new-key", false, "print a new random key and exit")
}

func (o *options) defineSSH(f *pflag.FlagSet) {
	f.FuncP("ssh-port", "P", "the `PORT` of the ssh server", o.ssh.setPort)
	f.StringArrayVarP(&o.ssh.flags.Identities, "ssh-identity", "i", nil, "log in with the private key in `FILE`")
	f.FuncP("ssh-jump", "J", "log in through this jump `HOST`", nonEmpty(&o.ssh.flags.Jump))
	f.FuncP("ssh-config", "F", "read the settings of ssh from `FILE`", nonEmpty(&o.ssh.flags.Config))
	f.StringArrayVarP(&o.ssh.flags.Options, "ssh-option", "o", nil, "pass a `SETTING` to ssh, such as ConnectTimeout=10")
	f.Func("ssh", "the ssh `COMMAND`, with any options (default: UDM_SSH, or else ssh)", nonEmpty(&o.ssh.command))
	f.Func("remote-path", "the `FOLDER` that holds "+o.side.peerCommand+" on the other machine", nonEmpty(&o.ssh.folder))
	manual.Offer(f, "remote-path") // Completing this machine's folders would mislead.
	f.Func("ports", "the ports, `FROM-TO`, on which the other machine may listen for the data (default "+defaultPorts+")", o.ssh.setPorts)
	f.StringArrayVar(&o.ssh.vias, "via", nil, "use a link with these `OPTIONS`, such as dev=wlan0; repeat to use several links at once")
	allowed := "deliver into"
	if o.side.sending {
		allowed = "fetch from"
	}
	f.Func("confine", "as a key's command in authorized_keys, let that key only "+allowed+" `FOLDER`", onlyOnce(&o.ssh.confine, "give each folder a key of its own"))
}

// defineHabits defines the flags that people type because scp or rsync needs them.
func (o *options) defineHabits(f *pflag.FlagSet) {
	f.BoolP("recursive", "r", false, "folders are always sent with their contents")
	f.BoolP("preserve", "p", false, "times and permissions are always kept")
	f.BoolP("archive", "a", false, "symlinks are always kept too")
	f.BoolP("zip", "z", false, "data is compressed where that pays")
	f.BoolP("ssh-compression", "C", false, "the same as -z")
}

func (o *options) defineSource(f *pflag.FlagSet) {
	o.defineSelection(f)
	f.Func("exec", "send the output of a shell `COMMAND`; if the command fails, so does the transfer", nonEmpty(&o.exec))
	f.Func("name", "store standard input, the output of --exec or a single PATH under this `NAME`", nonEmpty(&o.source.Name))
}

// defineSelection defines flags of the sender. udmrecv passes them on through ssh.
func (o *options) defineSelection(f *pflag.FlagSet) {
	f.StringArrayVar(&o.source.Exclude, "exclude", nil, "skip what matches `PATTERN`, written as in .gitignore; repeat for more patterns")
	f.BoolVar(&o.source.Contents, "contents", false, "send what is in the folder, and not the folder")
	f.BoolVarP(&o.source.CopyLinks, "copy-links", "L", false, "send what symlinks lead to, in their place")
	f.BoolVar(&o.source.KeepGoing, "keep-going", false, "if a file is unreadable, changes or is refused, list it and go on with the others")
}

func (o *options) defineDestination(f *pflag.FlagSet) {
	f.Func("out", "store in the folder `PATH` (default .), or under that name if it is no folder; - is standard output, and udp://HOST:PORT takes a live feed", nonEmpty(&o.out))
	o.defineConflicts(f)
	f.Func("on-file", "run a shell `COMMAND` for each new file, until it succeeds; it gets UDM_FILE, UDM_SENDER and UDM_SIZE", nonEmpty(&o.onFile))
	f.Func("on-file-timeout", "end that command after this `TIME`, such as 5m or never, and try it again later (default 1h)", timeLimit(&o.onFileTimeout))
}

// defineConflicts defines flags of the receiver. udmsend passes them on through ssh.
func (o *options) defineConflicts(f *pflag.FlagSet) {
	f.BoolVar(&o.overwrite, "overwrite", false, "replace a file whose contents differ; by default, such a file is an error")
	f.BoolVar(&o.keepBoth, "keep-both", false, "keep such a file, and store the new one under a numbered name, such as photo.2.jpg")
	f.BoolVar(&o.sync.keepDirlinks, "keep-dirlinks", false, "go through an existing symlink to a folder, where the sender has a folder")
}

func (o *options) defineOutbox(f *pflag.FlagSet) {
	o.outbox.Settle, o.outbox.CallIn = defaultSettle, defaultCallIn
	f.BoolVar(&o.source.RemoveSent, "remove-sent", false, "delete each file once the receiver has stored it")
	f.BoolVar(&o.source.RemoveEmpty, "remove-empty", false, "with --remove-sent, also delete emptied subfolders")
	f.BoolVar(&o.watch, "watch", false, "keep running, send files as they appear in the folders, and retry whatever fails")
	f.Func("settle", "with --watch, send a file once it has not changed for this `TIME` (default 10s)", o.setSettle)
	f.StringArrayVar(&o.outbox.First, "first", nil, "with --watch, send what matches `PATTERN` first")
	f.StringArrayVar(&o.outbox.Append, "append", nil, "with --watch, send the new bytes of what matches `PATTERN` as it grows, and never delete it")
	f.Func("call-in", "with --watch and --to, let the receiver hear from this machine after this `TIME` with nothing to send, or never (default 15m)", o.setCallIn)
}

// defineFeed defines flags of the sender. udmrecv passes them on through ssh.
func (o *options) defineFeed(f *pflag.FlagSet) {
	f.Func("latency", "the longest `TIME` from input to output, such as 200ms; it makes a pipe a live feed (default for udp://: 500ms)", o.setLatency)
	f.Func("overhead", "the most redundancy to send, in `PERCENT` of the feed, from 0 to 200 (default 100)", o.setOverhead)
}

func (o *options) defineLimits(f *pflag.FlagSet) {
	f.BoolVar(&o.allInterfaces, "all-interfaces", false, "connect, or wait at a relay, through every network interface at once, including those that appear later")
	f.Func("timeout", "give up after this `TIME` without progress, such as 30s, 12h or never (default 2m; for udp://, never)", timeLimit(&o.timeout))
	remembered := "which files have not changed, and how much of each daily or monthly cap is used"
	if o.side.sending {
		remembered = "how much of each daily or monthly cap is used, and what has been sent"
	}
	f.Func("state", "the `FOLDER` that records "+remembered, nonEmpty(&o.state))
}

func (o *options) defineTuning(f *pflag.FlagSet) {
	f.Func("compress", "`WHEN` to compress with zstd: auto (default), on or off", o.setCompression)
	manual.Offer(f, "compress", slices.Sorted(maps.Keys(compressions))...)
	f.FuncP("block-symbols", "k", "cut each block of data into `K` symbols (default 64)", o.setBlockSymbols)
	f.Func("symbol-size", "the size of one symbol, in `BYTES` (default 4096)", o.setSymbolSize)
}

func (o *options) defineOutput(f *pflag.FlagSet) {
	f.BoolVarP(&o.quiet, "quiet", "q", false, "print nothing but errors")
	f.CountVarP(&o.verbose, "verbose", "v", "log connection attempts and the state of each link; -vv adds speed, round trip and loss")
	f.BoolVar(&o.json, "json", false, "print progress and results as JSON, one object a line")
	f.Func("metrics", metricsUsage, metricsAddress(&o.metrics))
	f.Func("report", "write a web page with charts to `FILE.html`", nonEmpty(&o.report))
	f.BoolVar(&o.version, "version", false, "print the version and exit")
	f.BoolVarP(&o.help, "help", "h", false, "print this help and exit")
}
