package transport

import (
	"io"
	"log/slog"
	"time"

	"github.com/udmtransfer/udm/internal/wiring"
)

// Config says how to reach the other end. A dialler sets Links or Mirrors, and a listener
// sets Listen, Relays or both. Either end may be the one that dials.
type Config struct {
	// Key is the secret that both ends share. It is required.
	Key Key
	// Links are the paths to dial, at most 64.
	Links []Link
	// Mirrors are the paths, at most 64, to listening senders that have the same files
	// and know nothing of one another. Receive fetches from all at once, and stores the
	// content of exactly one: that of the majority, or else of the first. A mirror that
	// differs or fails is dropped, with an EventWarning. Links with the same Address
	// lead to one mirror.
	Mirrors []Link
	// AllInterfaces turns each of Links, Mirrors or Relays that has no Device or Bind into one
	// link for every interface that could reach its host, those that appear later included.
	AllInterfaces bool
	// Listen holds the local addresses to wait on, such as ":7457", for UDP and TCP.
	// For a range of ports, ":7457-7520", the first that is free is taken.
	Listen []string
	// Relays are the paths to a udmrelay at which to wait, for a dialler that cannot reach this
	// machine. Up to 8 with the same Address are used at once. Limits such as Cap are the dialler's to set.
	Relays []Link
	// RelayKey is the key of those relays. It is not Key, which a relay must never have.
	RelayKey Key
	// Tunnel, if set, is an open connection to the other end's Tunnel, such as the
	// standard streams of ssh. It is one more link, which carries data only while no other
	// link works. With a Tunnel, Links may be empty. A listener with a Tunnel assumes that
	// the other end has started it, and gives up if the Tunnel ends before a transfer begins.
	// Send and Receive close a Tunnel that they have used, and its Close must end any Read
	// or Write that is under way.
	Tunnel io.ReadWriteCloser
	// Expect, if set, holds the only top-level names that Receive takes. An empty one
	// stands for any one name.
	Expect []string
	// Serve makes a listener take transfers, several at once, until its
	// context ends. The outcome of each is an event. It makes a Receive that dials stay
	// connected to a udmsend --watch --listen, and take what that has, as it comes.
	Serve bool
	// MaxTransfers is how many transfers a listener with Serve runs at once. Zero means 256.
	// Further callers wait for their turn.
	MaxTransfers int
	// Timeout ends a transfer that has heard nothing from the other end for
	// this long, less any time in which the process did not run. Zero means two
	// minutes, and math.MaxInt64 never. A listener waits for its first peer
	// without limit. It also ends a transfer whose reads of files hang for this long;
	// such a read outlives the call.
	Timeout time.Duration
	// OnEvent, if set, is told what happens. Calls never overlap, and the
	// callee may keep the event. It should return quickly.
	OnEvent func(Event)
	// BlockEvents adds an EventBlock for every block, and fills Status.Open.
	BlockEvents bool
	// Logger, if set, is told of dials, addresses and states at level Info, and of
	// each link's figures every second at level Debug. Its calls never overlap those
	// of OnEvent, and are dropped while either lags. The wording may change.
	Logger *slog.Logger
	// State is the folder in which a dialler counts the bytes of links with a CapPeriod, and
	// that holds what Remember keeps. Empty means udm in the user's state folder.
	State string
	// Remember keeps a cache of at most 256 MiB in State. If both ends do, a later transfer of the
	// same files neither reads nor lists those that have not changed.
	Remember bool
	// Checksum has both ends read every file, whatever is remembered of it.
	Checksum bool
	// Changes adds an EventChange for each path that the receiver creates, changes or deletes.
	Changes bool
	// DryRun has the receiver change nothing, and gives the events of Changes for what it would
	// have done. If only the receiver has it, Send fails.
	DryRun bool

	private //nolint:unused // wiring.Of reaches it through an unexported method.
}

// private holds the fields that only udm itself sets.
type private = wiring.Private //nolint:unused // The linter misses this use too.

// Source is what to send. Exactly one of Paths and Reader is set.
type Source struct {
	// Paths are files and folders. Each arrives under its last element. A pipe, given
	// alone, is sent as a stream.
	Paths []string
	// Exclude holds patterns of what to pass over in Paths, as in a .gitignore file.
	Exclude []string
	// Contents sends what is in the one folder of Paths, and not the folder.
	Contents bool
	// CopyLinks sends what the symlinks in folders lead to, in their place.
	CopyLinks bool
	// Delete has the receiver delete what the folders that are sent lack, once all has arrived. It
	// spares what is excluded or left out, and refuses a folder that has no file. The receiver
	// needs Destination.Delete.
	Delete bool
	// KeepGoing leaves out what cannot be read, changes or is refused, and delivers
	// the rest. Each omission is an EventLeftOut at both ends, which then fail with
	// the class of the first.
	KeepGoing bool
	// Reader is a stream of unknown length, which cannot be resumed. If it has
	// a SetReadDeadline method, that ends a blocked Read when Send returns;
	// otherwise one Read may outlive a failed Send.
	Reader io.Reader
	// Name is the file name for Reader, or another name for a single path.
	Name string
	// Compression says when blocks are compressed with zstd.
	Compression Compression
	// BlockSymbols is K, from 1 to 4096. Zero means 64.
	BlockSymbols int
	// SymbolSize is the bytes of data in a symbol, from 64 to 65536. Zero means
	// 4096. A block, BlockSymbols times SymbolSize, is at most 16 MiB.
	SymbolSize int
	// RemoveSent deletes each file and symlink once the receiver has stored and synced it.
	// A file is kept if it has changed since it was read, or if it is the receiver's copy
	// itself. Each kept file is an EventWarning, and makes Send fail after EventDone. A file
	// that is open for writing is left out. On some file systems, such as NFS, nobody can tell
	// whether a file is open. There a recently changed file is only renamed to a hidden name,
	// with an EventWarning, and a call at least an hour later deletes it.
	RemoveSent bool
	// RemoveEmpty also removes the subfolders that RemoveSent has emptied.
	RemoveEmpty bool
	// Only, if set, holds the paths within the one folder of Paths that are to be sent.
	Only []string
	// More says that other files of that folder are still to come, so the receiver keeps
	// its partial copies of them. Without More, it removes those when the transfer succeeds.
	More bool
	// Latency, if set, makes Reader or a pipe a live feed, which should take no longer than this
	// to reach the receiver's output. It is from 10 ms to one minute. Redundancy is sent ahead of
	// loss where there is no time to repair. A stream loses nothing, so a miss delays what
	// follows. A feed is never compressed, and BlockSymbols and SymbolSize do not apply to it.
	Latency time.Duration
	// Datagrams says that each Read of Reader returns one datagram of up to 65,507 bytes, as
	// that of a *net.UDPConn does. They keep their boundaries and order, and those that would be
	// late are dropped and counted. A Latency of zero then means 500 ms. Send goes on until
	// Reader or the context ends. Unless there is a Config.Tunnel, it outlasts a restart of the
	// receiver, and a Config.Timeout of zero means never.
	Datagrams bool
	// OverheadPercent is the most redundancy that a live feed may add, from 1 to 200. Zero means
	// 100, and a negative value none. Symbols that are known to be lost are repeated regardless.
	OverheadPercent int
}

// Compression says when blocks are compressed.
type Compression int

// The choices of Compression.
const (
	CompressAuto Compression = iota // where it pays
	CompressOn
	CompressOff
)

// Destination is where to receive. At most one of Path and Writer is set.
type Destination struct {
	// Path is an existing folder to receive into, or else the name to write.
	// Empty means the current folder. With Config.Serve it is always a folder, which
	// is made if it is missing.
	Path string
	// Writer takes the bytes of a single file or stream, in order. If it has a
	// SetWriteDeadline method, that ends a blocked Write when Receive returns;
	// otherwise one Write may outlive a failed Receive.
	Writer io.Writer
	// Overwrite allows files that differ to be replaced.
	Overwrite bool
	// KeepBoth stores a file that differs from the one with its name under the next free
	// number, as PIC.2.JPG or a.2.tar.gz, unless a numbered one has the same contents. It
	// cannot be set together with Overwrite. If neither is set, files from a sender that runs
	// as udmsend --watch --remove-sent are numbered all the same.
	KeepBoth bool
	// Delete allows Source.Delete. It also sets Overwrite, unless the sender removes its files.
	Delete bool
	// KeepDirlinks goes through an existing symlink to a folder where the sender has a folder. The
	// sender may then make no symlink that could lead out of Path.
	KeepDirlinks bool
	// Datagrams makes Writer take only a live feed of datagrams, one in each Write, as a
	// *net.UDPConn does. A network error of a Write is a warning. Unless there is a Config.Tunnel,
	// Receive outlasts a restart of the sender, and a Config.Timeout of zero means never.
	// Without Datagrams, a Writer takes such a feed too, but only until its sender stops.
	Datagrams bool
}
