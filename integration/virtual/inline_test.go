package virtual

import (
	"context"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/send"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

var inlineSeeds = flag.Uint64("inline-seeds", 30, "random trees on which inline contents are compared with blocks")

// A fileTransfer is the arguments of both ends, apart from their links.
type fileTransfer struct {
	download           bool // the receiver dials
	sending, receiving transport.Config
	from               transport.Source
	to                 transport.Destination
}

// connect starts both ends, on all of the world's links.
func (w *world) connect(x fileTransfer) (sender, receiver *end) {
	w.port++
	dialler, listener, listening := &x.sending, &x.receiving, w.Far
	if x.download {
		dialler, listener, listening = listener, dialler, w.Near
	}
	listener.Listen = listenOn(int(w.port)).Listen
	for i := range w.specs {
		dialler.Links = append(dialler.Links, transport.Link{Address: fmt.Sprint(listening.Addr(i), ":", w.port)})
	}
	receiver = w.run(w.far, x.receiving, func(ctx context.Context, c transport.Config) (transport.Status, error) {
		return transport.Receive(ctx, c, x.to)
	})
	return w.sendFiles(x.sending, x.from), receiver
}

func (w *world) sendFiles(config transport.Config, from transport.Source) *end {
	return w.run(w.near, config, func(ctx context.Context, c transport.Config) (transport.Status, error) {
		return transport.Send(ctx, c, from)
	})
}

// newFolder returns a folder that has a file of each size, named 0, 1 and so on.
func newFolder(t *testing.T, sizes ...int64) string {
	folder := t.TempDir()
	for i, size := range sizes {
		writeNoise(t, filepath.Join(folder, fmt.Sprint(i)), size)
	}
	return folder
}

func oneFile(t *testing.T, size int64) transport.Source {
	return transport.Source{Paths: []string{filepath.Join(newFolder(t, size), "0")}}
}

// A handshake takes one round trip. A listening sender hears of it half a round trip later, and the
// answer to the result takes another half.
func TestSmallFilesTakeFewRoundTrips(t *testing.T) {
	const rtt = 600 * time.Millisecond
	folder := func(t *testing.T, x *fileTransfer) { x.from.Paths = []string{newFolder(t, 3000, 0, 5000, 1)} }
	for name, c := range map[string]struct {
		trips  float64 // if the sender dials
		links  int
		change func(*testing.T, *fileTransfer)
	}{
		"a file":      {2.5, 1, func(*testing.T, *fileTransfer) {}},
		"three links": {2.5, 3, func(*testing.T, *fileTransfer) {}},
		"a folder":    {2.5, 1, folder},
		"an outbox that moves": {2.5, 1, func(t *testing.T, x *fileTransfer) {
			folder(t, x)
			x.from.RemoveSent, x.from.KeepGoing, wiring.Of(&x.sending).Outbox = true, true, new(send.Outbox)
		}},
		"a file that is there":     {3.5, 1, func(t *testing.T, x *fileTransfer) { x.to.Path = newFolder(t, 10e3) }},
		"a file that replaces one": {3.5, 1, func(t *testing.T, x *fileTransfer) { x.to.Path, x.to.Overwrite = newFolder(t, 9e3), true }},
	} {
		for _, download := range []bool{false, true} {
			inWorld(t, slices.Repeat(parseLinks(t, "rate=5,rtt=600ms"), c.links), 1, func(w *world) {
				x := fileTransfer{download: download, from: oneFile(w.t, 10e3), to: transport.Destination{Path: w.t.TempDir()}}
				c.change(w.t, &x)
				sender, receiver := w.connect(x)
				sent := sender.ends(nil)
				receiver.ends(nil)
				most := c.trips + 0.4 // for pacing
				if download {
					most += 0.5
				}
				if trips := time.Since(w.start).Seconds() / rtt.Seconds(); trips > most || sent.Bytes != sent.Total {
					w.t.Errorf("%s, download %v: %.2f round trips for %d bytes of %d", name, download, trips, sent.Bytes, sent.Total)
				}
			})
		}
	}
}

func TestFilesThatAreThereCostAMeteredLinkLittle(t *testing.T) {
	inWorld(t, parseLinks(t, "rate=5,rtt=100ms"), 1, func(w *world) {
		listener := listenOn(1)
		w.run(w.far, listener, func(ctx context.Context, c transport.Config) (transport.Status, error) {
			return transport.Receive(ctx, c, transport.Destination{Path: newFolder(w.t, 20e3)})
		})
		config := linksTo(w.farAt(0, 1))
		config.Links[0].Cap = 1e9
		if sent := w.sendFiles(config, oneFile(w.t, 20e3)).ends(nil); sent.Links[0].Bytes > 1000 {
			w.t.Errorf("%d bytes of symbols were sent", sent.Links[0].Bytes)
		}
	})
}

func TestASmallFileReachesOnlyOneListener(t *testing.T) {
	inWorld(t, parseLinks(t, "rate=5,rtt=200ms", "rate=5,rtt=230ms"), 1, func(w *world) {
		first, second := w.receive(w.far, listenOn(1)), w.receive(w.far, listenOn(2))
		sent := w.sendFiles(linksTo(w.farAt(0, 1), w.farAt(1, 2)), oneFile(w.t, 30e3)).ends(nil)
		first.ends(nil)
		time.Sleep(time.Second)
		if len(second.seen(transport.EventStart)) > 0 || sent.Links[1].Symbols > 0 {
			w.t.Errorf("the second listener was given %d symbols", sent.Links[1].Symbols)
		}
	})
}

func TestACallerThatWasOnlyTurnedAwayKnowsThatNothingArrived(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, size := range []int64{100, 100e3} {
		inWorld(t, parseLinks(t, "rate=50,rtt=20ms"), 1, func(w *world) {
			server := w.serverOf(1)
			w.holdPlaces(1)
			config := linksTo(w.farAt(0, 1))
			config.Timeout = 30 * time.Second
			caller := w.sendFiles(config, oneFile(w.t, size))
			time.Sleep(100 * time.Millisecond) // its lane is held by now
			server.cancel()
			if caller.ends(transport.ErrTimeout); strings.Contains(fmt.Sprint(caller.err), "may have arrived") {
				w.t.Errorf("with %d bytes: %v", size, caller.err)
			}
		})
	}
}

func TestASmallFileIsNotSentAtEachCallToABusyServer(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	inWorld(t, parseLinks(t, "rate=50,rtt=20ms"), 1, func(w *world) {
		const size = 10e3
		w.serverOf(1)
		_, inputs := w.holdPlaces(1)
		caller := w.sendFiles(linksTo(w.farAt(0, 1)), oneFile(w.t, size))
		time.Sleep(2 * time.Second)
		noError(w.t, inputs[0].Close())
		if sent := caller.ends(nil).Links[0].Bytes; sent > 2.1*size {
			w.t.Errorf("%d bytes of symbols were sent", sent)
		}
	})
}

func TestInlineContentsChangeNothingButTheTime(t *testing.T) {
	var quicker uint64
	for seed := range *inlineSeeds {
		want, blocks := sendRandomTree(t, seed, true)
		got, inline := sendRandomTree(t, seed, false)
		if !slices.Equal(got, want) {
			t.Errorf("seed %d, inline:\n%s\nin blocks:\n%s", seed, strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
		if inline < blocks-50*time.Millisecond {
			quicker++
		}
	}
	if quicker < *inlineSeeds/3 {
		t.Errorf("only %d transfers of %d were quicker", quicker, *inlineSeeds)
	}
}

// sendRandomTree makes the transfer that a seed stands for, and describes all that a user can see of it.
func sendRandomTree(t *testing.T, seed uint64, noInline bool) (seen []string, taken time.Duration) {
	inWorld(t, parseLinks(t, "rate=50,rtt=100ms"), seed, func(w *world) {
		random, root := rand.New(rand.NewPCG(seed, 0)), w.t.TempDir()
		from, to := filepath.Join(root, "from"), filepath.Join(root, "to")
		x := fileTransfer{download: random.IntN(2) == 0, to: transport.Destination{Path: to}}
		x.from.Paths = plantRandomTrees(w.t, random, from, to)
		x.from.KeepGoing, x.from.RemoveSent = random.IntN(2) == 0, random.IntN(3) == 0
		switch random.IntN(8) {
		case 0, 1, 2:
			x.to.Overwrite = true
		case 3, 4:
			x.to.KeepBoth = true
		case 5:
			x.to.Path = from
		}
		wiring.Of(&x.sending).NoInline = noInline
		sender, receiver := w.connect(x)
		seen = slices.Concat(sender.describe("sender"), receiver.describe("receiver"), describeTree(w.t, root))
		for i := range seen {
			seen[i] = strings.ReplaceAll(seen[i], root, "")
		}
		taken = time.Since(w.start)
	})
	return seen, taken
}

// plantRandomTrees fills a sender's folder, puts more or less like things in a receiver's, and
// returns the paths to send.
func plantRandomTrees(t *testing.T, random *rand.Rand, from, to string) (paths []string) {
	write := func(path string, content []byte) {
		noError(t, os.WriteFile(path, content, 0o600))
		noError(t, os.Chtimes(path, time.Time{}, time.Unix(1e9, 0)))
	}
	noError(t, os.MkdirAll(filepath.Join(from, "d"), 0o700))
	noError(t, os.MkdirAll(filepath.Join(to, "d"), 0o700))
	paths = []string{filepath.Join(from, "d")}
	crowded, last := random.IntN(4), ""
	for i := range 1 + random.IntN(6) {
		name := fmt.Sprint("d/", i)
		if i > 0 && random.IntN(3) == 0 {
			name = fmt.Sprint(i)
			paths = append(paths, filepath.Join(from, name))
		}
		source, target := filepath.Join(from, name), filepath.Join(to, name)
		content := harness.Noise(name, 1+random.IntN(4000))
		switch kind := random.IntN(10); {
		case kind == 0:
			write(source, nil)
		case kind == 1:
			write(source, make([]byte, len(content)))
		case kind == 2 && last != "":
			noError(t, os.Link(last, source))
		default:
			write(source, content)
		}
		content, err := os.ReadFile(source)
		noError(t, err)
		if last = source; random.IntN(4) >= crowded {
			continue
		}
		switch random.IntN(7) {
		case 0:
			write(target, harness.Noise("other", len(content)))
		case 1:
			write(target, content[:len(content)/2])
		case 2:
			write(target, append(content, 1))
		case 3:
			noError(t, os.Mkdir(target, 0o700))
		default:
			write(target, content)
		}
	}
	return paths
}

// describe waits for the call, and lists its outcome and the events that do not depend on time. It
// leaves out the resumed bytes, because a search finds more of them than inline contents are matched with.
func (e *end) describe(who string) (lines []string) {
	<-e.returned
	lines = append(lines, fmt.Sprint(who, " ends with ", fault.KindOf(e.err), e.err))
	for _, kind := range []transport.EventKind{transport.EventWarning, transport.EventLeftOut, transport.EventPartial, transport.EventDone} {
		for _, event := range e.seen(kind) {
			s := event.Status
			lines = append(lines, fmt.Sprintln(who, kind, event.Path, event.Err, s.Names, s.Files, s.Total, s.Bytes, s.LeftOut))
		}
	}
	slices.Sort(lines)
	return append(lines, fmt.Sprint(who, " started ", len(e.seen(transport.EventStart))))
}

// describeTree lists all in a folder, with contents, modes and which files are hard links.
func describeTree(t *testing.T, root string) (lines []string) {
	contents := harness.Describe(t, root)
	var infos []fs.FileInfo
	for _, name := range slices.Sorted(maps.Keys(contents)) {
		info, err := os.Lstat(filepath.Join(root, name))
		noError(t, err)
		first := slices.IndexFunc(infos, func(other fs.FileInfo) bool { return os.SameFile(info, other) })
		lines, infos = append(lines, fmt.Sprintln(name, contents[name], info.Mode(), first)), append(infos, info)
	}
	return lines
}
