package cli

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/endpoint"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// feedName is the name of a datagram feed that is given none.
const feedName = "feed"

// setLatency wants a unit, unlike the other times. People who come from SRT would write 200
// for milliseconds.
func (o *options) setLatency(value string) (err error) {
	if o.source.Latency, err = time.ParseDuration(value); err != nil || o.source.Latency <= 0 {
		return errors.New("it must be a positive time with a unit; write it like 200ms or 2s")
	}
	return nil
}

// setOverhead leaves the upper limit to transport.
func (o *options) setOverhead(value string) error {
	percent, err := strconv.Atoi(strings.TrimSuffix(value, "%"))
	if err != nil || percent < 0 {
		return errors.New("it must be a whole number of percent, such as 50, or 0 for none")
	}
	o.source.OverheadPercent = cmp.Or(percent, -1)
	return nil
}

// takeUDP notes this end's udp:// input or output.
func (o *options) takeUDP(url string) error {
	o.udp = url
	return checkUDP(url)
}

func checkUDP(url string) error {
	if _, err := endpoint.ParseUDP(url); err != nil {
		return fault.Usage.Errorf("%q: %w", url, err)
	}
	return nil
}

// farUDP returns the far end's udp:// input or output, or "" if it has none.
func (o *options) farUDP() string {
	if at := slices.IndexFunc(o.ssh.targets, func(t remote.Target) bool { return endpoint.IsUDP(t.Path) }); at >= 0 {
		return o.ssh.targets[at].Path
	}
	return ""
}

// isDatagramFeed reports whether the arguments ask for a feed of datagrams.
func (o *options) isDatagramFeed() bool { return o.udp != "" || o.farUDP() != "" }

// isFeed reports whether the arguments ask for a live feed. A receiver may get one without asking.
func (o *options) isFeed() bool { return o.isDatagramFeed() || o.source.Latency > 0 }

func (o *options) checkFeedFlags() error {
	if !o.isFeed() {
		if o.flags.Changed("overhead") && (o.side.sending || o.usesSSH()) { // Otherwise checkSSHFlags refuses it.
			return fault.Usage.Errorf("--overhead is for a live feed; add --latency, or send from udp://:PORT")
		}
		return nil
	}
	unfit := []string{"watch", "serve", "mirror", "remove-sent", "remove-empty", "exclude", "keep-going", "block-symbols", "symbol-size"}
	with := "--latency"
	if o.isDatagramFeed() {
		unfit, with = append(unfit, "overwrite", "keep-both"), "udp://"
	}
	if at := slices.IndexFunc(unfit, o.flags.Changed); at >= 0 {
		return fault.Usage.Errorf("--%s does not go with %s: it does not apply to a live feed", unfit[at], with)
	}
	if len(o.source.Paths) > 1 || len(o.ssh.targets) > 1 {
		return fault.Usage.Errorf("a live feed has one input; run one command for each")
	}
	if o.usesSSH() && o.isDatagramFeed() {
		return o.checkFarFeed()
	}
	return nil
}

// checkFarFeed refuses, before the login, datagrams at one end of ssh and files at the other.
func (o *options) checkFarFeed() error {
	host, far := o.ssh.targets[0].Login, o.farUDP()
	switch {
	case o.side.sending && far == "":
		return fault.Usage.Errorf("datagrams cannot be stored as a file; send them to a port there, as in %s:udp://127.0.0.1:5001", host)
	case o.side.sending && o.udp == "":
		return fault.Usage.Errorf("only datagrams can go to %s; send from udp://:PORT", far)
	case far == "":
		return fault.Usage.Errorf("only datagrams can go to %s; fetch them from a port there, as in %s:udp://:5000", o.udp, host)
	case o.udp == "" && o.out != standardStream:
		return fault.Usage.Errorf("datagrams cannot be stored as a file; give --out udp://127.0.0.1:5001, or --out - for standard output")
	}
	return checkUDP(far)
}

// sendingDatagrams returns the transfer for a udp:// input. connect may run it many times.
func sendingDatagrams(url string, from transport.Source, connect func(transferFunc) transferFunc) transferFunc {
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		input, err := openUDPInput(url)
		if err != nil {
			return transport.Status{}, err
		}
		stopDiscarding := discardInput(input)
		defer func() {
			stopDiscarding()
			_ = input.Close() // Nothing was written to it.
		}()
		from.Reader, from.Datagrams, from.Name = input, true, cmp.Or(from.Name, feedName)
		return connect(func(ctx context.Context, config transport.Config) (transport.Status, error) {
			stopDiscarding()
			defer func() { stopDiscarding = discardInput(input) }()
			return transport.Send(ctx, config, from)
		})(ctx, config)
	}
}

// receivingDatagrams returns the transfer for a udp:// output. connect may run it many times.
func receivingDatagrams(url string, connect func(transferFunc) transferFunc) transferFunc {
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		output, err := openUDPOutput(url)
		if err != nil {
			return transport.Status{}, err
		}
		defer func() { _ = output.Close() }() // It buffers nothing.
		return connect(receiving(transport.Destination{Writer: output, Datagrams: true}))(ctx, config)
	}
}

// peerFeedOperand ends the command that a listener prints for the other end of a feed. The port
// in it differs from this end's, so that a trial on one machine makes no loop.
func (o *options) peerFeedOperand() string {
	port := func(usual, other string) string {
		if own, _ := endpoint.ParseUDP(o.udp); strings.HasSuffix(own, usual) {
			return other
		}
		return usual
	}
	switch {
	case o.udp == "":
		return "--out -"
	case o.side.sending:
		return "--out udp://127.0.0.1" + port(":5001", ":5002")
	}
	return "udp://" + port(":5000", ":5002")
}
