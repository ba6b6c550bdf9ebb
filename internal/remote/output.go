package remote

import (
	"bufio"
	"encoding/json"
	"strings"
	"sync/atomic"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// A sign is a line that shows that the far end lives.
type sign int

const (
	found   sign = iota // the script is about to run the far end's command
	working             // that command has no Reply yet
)

// A farOutput is what the standard output of ssh has shown about the far end's command.
type farOutput struct {
	missing bool   // the command was not found
	system  string // the rest of the line that describes the system then
	path    string // where the command was found
	other   tail   // what the login has printed besides
	reply   *Reply
}

// readFarOutput reads ssh's output up to the Reply, or to its end. It adds the cost of each line to
// wireBytes, and drops the signs that the channel has no room for.
func readFarOutput(out *bufio.Reader, wireBytes *atomic.Int64, signs chan<- sign) (seen farOutput) {
	tell := func(s sign) {
		select {
		case signs <- s:
		default:
		}
	}
	for seen.reply == nil {
		line, err := readLine(out)
		if err != nil {
			break
		}
		if wireBytes.Add(int64(len(line))); strings.HasPrefix(line, mark) {
			wireBytes.Add(packetOverhead)
		}
		switch {
		case strings.HasPrefix(line, markFound):
			seen.path = line[len(markFound):]
			tell(found)
		case line == markWorking:
			tell(working)
		case line == markMissing:
			seen.missing = true
		case strings.HasPrefix(line, markSystem):
			seen.system = line[len(markSystem):]
		case strings.HasPrefix(line, markReply):
			seen.reply = new(Reply)
			if json.Unmarshal([]byte(line[len(markReply):]), seen.reply) != nil {
				seen.reply = &Reply{Code: uint8(fault.Other), Message: "udm's answer through ssh is garbled; stop the login scripts there from printing in the background"}
			}
		default:
			seen.other.add(line)
		}
	}
	return seen
}
