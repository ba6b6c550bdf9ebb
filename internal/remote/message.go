package remote

import (
	"bufio"
	"errors"
	"time"
)

// FarFlag is the only argument of the far end's command.
const FarFlag = "--far-end"

// These prefixes set the far end's lines apart from whatever else a login prints.
const (
	mark        = "udm-far-end "
	markSystem  = mark + "system "
	markMissing = mark + "missing"
	markFound   = mark + "found "
	markWorking = mark + "working"
	markReply   = mark + "reply "
)

// These are the versions of a Request. Add one only for a change that an older far end must
// refuse rather than ignore.
const (
	filesVersion  = 1
	feedVersion   = 2
	syncVersion   = 3
	latestVersion = syncVersion
)

// ErrPortInUse is matched by the error of an end that cannot have the port of a feed's input.
var ErrPortInUse = errors.New("another program has that port")

// maxLine bounds a Request, which holds as many paths as a command line can.
const maxLine = 16 << 20

// A Request tells the far end what to do. Paths and patterns are bytes, because JSON
// would change text that is not UTF-8.
type Request struct {
	Version int    `json:"version"`
	Key     string `json:"key"`
	// Paths are the files to send, or the one destination to receive into.
	Paths [][]byte `json:"paths"`
	// OneFolder says that the sender sends exactly one folder.
	OneFolder bool     `json:"one_folder,omitempty"`
	Overwrite bool     `json:"overwrite,omitempty"`
	KeepBoth  bool     `json:"keep_both,omitempty"`
	Exclude   [][]byte `json:"exclude,omitempty"`
	KeepGoing bool     `json:"keep_going,omitempty"`
	// These are the flags of the same names. Contents and CopyLinks are for a far end that sends.
	Delete       bool `json:"delete,omitempty"`
	KeepDirlinks bool `json:"keep_dirlinks,omitempty"`
	Contents     bool `json:"contents,omitempty"`
	CopyLinks    bool `json:"copy_links,omitempty"`
	// MakeFolder says that the near end sends a folder's contents, so the destination may be missing.
	MakeFolder bool `json:"make_folder,omitempty"`
	// NewDestination repeats that field of an earlier far end's Reply, when its transfer is resumed.
	NewDestination bool `json:"new_destination,omitempty"`
	// Replaces is the Key of that earlier far end, which is to be stopped once this transfer has begun.
	Replaces string `json:"replaces,omitempty"`
	// Patterns lets a path to send that does not exist stand for what it matches.
	Patterns bool `json:"patterns,omitempty"`
	// Keep asks the far end to take further Requests after this one; see Tunnel.
	Keep bool `json:"keep,omitempty"`
	// Timeout is 0 for the default, and Ports is FROM-TO.
	Timeout time.Duration `json:"timeout_ns,omitempty"`
	Ports   string        `json:"ports"`
	// Datagrams says that the one path is the udp:// input or output of a live feed.
	Datagrams bool `json:"datagrams,omitempty"`
	// Latency and OverheadPercent are for a far end that sends, and are as in transport.Source.
	Latency         time.Duration `json:"latency_ns,omitempty"`
	OverheadPercent int           `json:"overhead_percent,omitempty"`
}

// lowestVersion returns the version that a far end needs to understand the request.
func (r Request) lowestVersion() int {
	if r.Delete || r.KeepDirlinks || r.Contents || r.CopyLinks {
		return syncVersion
	} else if r.Datagrams || r.Latency != 0 {
		return feedVersion
	}
	return filesVersion
}

// A Reply says that the far end listens, or why it does not.
type Reply struct {
	// Version is the latest that the far end knows of a Request. udm 0.2 does not say.
	Version int `json:"version,omitempty"`
	// Kept says that the far end does as Request.Keep asks.
	Kept bool `json:"kept,omitempty"`
	// Matched has the names that the patterns have matched.
	Matched [][]byte `json:"matched,omitempty"`
	// NewDestination says that the destination did not exist, and so becomes the name of the one folder.
	NewDestination bool `json:"new_destination,omitempty"`

	Port     int      `json:"port,omitempty"`    // 0 if there is only the tunnel
	Address  string   `json:"address,omitempty"` // the local address at which sshd accepted the connection
	Warnings []string `json:"warnings,omitempty"`
	Code     uint8    `json:"code,omitempty"` // a fault.Kind
	Message  string   `json:"message,omitempty"`
	// PortInUse says that the failure is ErrPortInUse.
	PortInUse bool `json:"port_in_use,omitempty"`
}

// Bytes converts strings to the form that a Request uses.
func Bytes(texts []string) (all [][]byte) {
	for _, text := range texts {
		all = append(all, []byte(text))
	}
	return all
}

// Texts is the inverse of Bytes.
func Texts(all [][]byte) (texts []string) {
	for _, b := range all {
		texts = append(texts, string(b))
	}
	return texts
}

func readLine(r *bufio.Reader) (string, error) {
	var line []byte
	for len(line) <= maxLine {
		part, more, err := r.ReadLine()
		line = append(line, part...)
		if err != nil || !more {
			return string(line), err
		}
	}
	return "", errors.New("a line is too long")
}
