package cli

import (
	"cmp"
	"io"
	"os"
	"slices"

	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/endpoint"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/ui/screen"
	"github.com/udmtransfer/udm/transport"
)

// streamName is the name of a stream that is given none.
const streamName = "stdin"

// findOperands takes a local path that follows HOST:PATH for the --out of udmrecv, as scp would.
func (o *options) findOperands() {
	o.operands = o.flags.Args()
	last := len(o.operands) - 1
	if !o.side.sending && last > 0 && o.out == "" && o.operands[last] != "" && isRemote(o.operands[0]) && !isRemote(o.operands[last]) {
		o.operands, o.out = o.operands[:last], o.operands[last]
	}
}

func isRemote(operand string) bool {
	_, isTarget, _ := remote.ParseTarget(operand) // takeTarget reports a flaw.
	return isTarget
}

// readOperands completes o.source.
func (o *options) readOperands() error {
	paths := o.operands
	o.source.Delete = o.sync.delete
	if len(paths) > 0 {
		if isTarget, err := o.takeTarget(paths[len(paths)-1]); err != nil {
			return err
		} else if isTarget {
			paths = paths[:len(paths)-1]
		}
	}
	switch {
	case o.exec != "" && len(paths) > 0:
		return fault.Usage.Errorf("unexpected argument %q: --exec sends only the output of its command; put the whole command in quotes", paths[0])
	case o.exec != "":
		o.source.Reader, o.source.Name = pipe.NewCommand(o.exec), cmp.Or(o.source.Name, streamName)
	case len(paths) == 1 && endpoint.IsUDP(paths[0]):
		return o.takeUDP(paths[0])
	case slices.ContainsFunc(paths, endpoint.IsUDP):
		return fault.Usage.Errorf("udp:// is the input of a live feed, and must be the only one; the output is given to udmrecv --out, or through ssh as HOST:udp://127.0.0.1:5001")
	case len(paths) == 0 && o.usesSSH():
		return fault.Usage.Errorf("nothing to send to %q: name files or folders before it; a local file with a colon is written like ./a:b", o.flags.Arg(0))
	case len(paths) == 0:
		return fault.Usage.Errorf("nothing to send: name files or folders, or - for standard input; see udmsend --help")
	case !slices.Contains(paths, standardStream):
		o.source.Paths = paths
	case len(paths) > 1:
		return fault.Usage.Errorf("- is standard input, which cannot be sent together with other paths")
	default:
		input, polled := pipe.Polled(os.Stdin)
		o.source.Reader, o.source.Name, o.inputBlocks = input, cmp.Or(o.source.Name, streamName), !polled
	}
	return nil
}

func (o *options) destination() (transport.Destination, error) {
	to := transport.Destination{Overwrite: o.overwrite, KeepBoth: o.keepBoth, Delete: o.sync.delete, KeepDirlinks: o.sync.keepDirlinks}
	for _, operand := range o.operands {
		if isTarget, err := o.takeTarget(operand); err != nil {
			return to, err
		} else if endpoint.IsUDP(operand) {
			return to, fault.Usage.Errorf("unexpected argument %q: give the output of a feed with --out, and an input on another machine as HOST:udp://:5000", operand)
		} else if !isTarget {
			return to, fault.Usage.Errorf("unexpected argument %q: say where to fetch from with HOST:PATH or --from HOST, and where to write either last or with --out", operand)
		}
	}
	switch {
	case endpoint.IsUDP(o.out):
		return to, o.takeUDP(o.out)
	case o.out != standardStream:
		to.Path = o.out
	case screen.IsTerminal(os.Stdout):
		to.Writer = &textOnly{out: os.Stdout}
	default:
		to.Writer = os.Stdout
	}
	return to, nil
}

// textOnly writes text to a terminal. It refuses control characters, with which binary
// data could garble the terminal, or a hostile sender could control it.
type textOnly struct {
	out  io.Writer
	last byte
}

func (w *textOnly) Write(p []byte) (int, error) {
	for _, b := range p {
		ascii := b == 0x7f || (b < ' ' && (b < '\t' || b > '\r'))
		latin := w.last == 0xc2 && b >= 0x80 && b < 0xa0 // U+0080 to U+009F
		if ascii || latin {
			return 0, fault.Storage.Errorf("the data is not plain text and standard output is a terminal; redirect it, or use --out FILE")
		}
		w.last = b
	}
	return w.out.Write(p)
}
