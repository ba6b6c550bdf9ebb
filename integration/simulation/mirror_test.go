package simulation

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/mirror"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/send"
	"github.com/udmtransfer/udm/internal/session"
)

// A site is a real mirror, whose symbols may be spoilt on their way.
type site struct {
	w       *world
	content []byte
	paths   []*path
	spoils  float64 // the chance for each run of ordered symbols
	spoilt  bool
}

func (s *site) sent(_ int, run framing.Symbols, symbols []byte) {
	if run.Block >= framing.FirstOrdered && s.w.Float64() < s.spoils {
		symbols[s.w.IntN(len(symbols))]++
		s.spoilt = true
	}
}

func (*site) reported(*framing.Report) bool { return true }

// amongMirrors runs a test with two to five sites, which have the same few extents.
func amongMirrors(t *testing.T, seed uint64, test func(w *world, sites []*site)) {
	inEmptyWorld(t, seed, func(w *world) {
		w.geometry, w.disk = block.NewGeometry(64, 4096), &disk{w: w, buffers: make(map[*byte]bool)}
		w.mishap = 0.4 * w.Float64()
		content := make([]byte, 1+w.IntN(8*w.geometry.Capacity()))
		_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(content) // never fails
		sites := make([]*site, 2+w.IntN(4))
		for i := range sites {
			sites[i] = &site{w: w, content: content}
			sites[i].paths = w.newPaths(sites[i], 1+w.IntN(2))
		}
		test(w, sites)
		w.closeLanes()
	})
}

// serve starts a site's listener, which lasts as long as ctx.
func (s *site) serve(ctx context.Context, name string) mirror.Source {
	w, file := s.w, filepath.Join(s.w.t.TempDir(), "file")
	w.must(os.WriteFile(file, s.content, 0o600))
	source, err := send.OpenFiles(ctx, send.Options{Geometry: w.geometry, Timeout: giveUpAfter}, tree.Options{Paths: []string{file}})
	w.must(err)
	server := session.NewServer(ctx, w.config(true), source, true)
	w.work.Go(func() { _, _ = server.Wait() }) // a server only ever ends by being stopped
	leadTo(server, s.paths...)
	var routes []session.Route
	for _, p := range s.paths {
		routes = append(routes, p.route())
	}
	return mirror.Source{Name: name, Routes: func(_ context.Context, update func([]session.Route)) { update(routes) }}
}

// fetch returns what arrives, in a file or a stream, and the warning for each site that is dropped.
func (w *world) fetch(sites []*site) (content []byte, dropped map[*site]string) {
	serving, stop := context.WithCancel(w.ctx)
	defer stop()
	var sources []mirror.Source
	for i, s := range sites {
		sources = append(sources, s.serve(serving, fmt.Sprint(i)))
	}
	file, stream := filepath.Join(w.t.TempDir(), "file"), new(bytes.Buffer)
	to := &receive.Destination{Files: store.Options{Path: file}, Timeout: giveUpAfter}
	if w.seed%3 == 0 {
		to.Writer = stream
	}
	config, dropped := w.config(false), make(map[*site]string)
	config.Emit = func(e event.Event) {
		for i, s := range sites {
			if e.Kind == event.Warning && strings.HasPrefix(e.Err.Error(), fmt.Sprintf("mirror %d is dropped", i)) {
				dropped[s] = e.Err.Error()
			}
		}
	}
	status, err := mirror.Fetch(w.ctx, config, to, sources)
	w.must(err)
	if len(dropped) > 0 != slices.ContainsFunc(status.Links, func(l event.LinkStatus) bool { return l.State == event.LinkDropped }) {
		w.failf("the warnings are %v, and the links %+v", dropped, status.Links)
	}
	if to.Writer != nil {
		return stream.Bytes(), dropped
	}
	content, err = os.ReadFile(file)
	w.must(err)
	return content, dropped
}

// planMirrorFailures spares one path of each of the survivors.
func (w *world) planMirrorFailures(sites []*site, survivors ...*site) {
	w.locked(func() {
		for _, s := range sites {
			for _, p := range s.paths {
				p.jitter = w.IntN(12)
				p.planFailures(p.index == 0 && slices.Contains(survivors, s))
			}
		}
	})
}

func TestOneSoundMirrorIsEnough(t *testing.T) {
	t.Parallel()
	caught := 0
	for seed := range *seeds / 4 {
		amongMirrors(t, seed, func(w *world, sites []*site) {
			sound := sites[w.IntN(len(sites))]
			for _, s := range sites {
				if s != sound && w.IntN(2) == 0 {
					s.spoils = []float64{1, 0.1, 0.02}[w.IntN(3)]
				}
			}
			w.planMirrorFailures(sites, sound)
			got, dropped := w.fetch(sites)
			if !bytes.Equal(got, sound.content) {
				w.failf("the wrong bytes arrived")
			}
			w.locked(func() {
				for s, warning := range dropped {
					if caught++; !s.spoilt || !strings.Contains(warning, "does not match its own digests") {
						w.failf("the warning is unjust: %s", warning)
					}
				}
			})
		})
	}
	if caught == 0 {
		t.Error("no mirror was caught")
	}
}

// The quickest mirror surely has a part in some block.
func TestAMirrorThatSendsWrongSymbolsIsFound(t *testing.T) {
	t.Parallel()
	for seed := range *seeds / 10 {
		amongMirrors(t, seed, func(w *world, sites []*site) {
			liar := sites[w.IntN(len(sites))]
			for _, s := range sites {
				s.content = slices.Concat(s.content, bytes.Repeat([]byte{1}, w.geometry.Capacity()))
				for _, p := range s.paths {
					p.latency += 10
				}
			}
			liar.spoils, liar.paths[0].latency, w.mishap = 1, 1, 0
			got, dropped := w.fetch(sites)
			if !bytes.Equal(got, liar.content) || len(dropped) != 1 || dropped[liar] == "" {
				w.failf("%d bytes arrived, and the warnings are %v", len(got), dropped)
			}
		})
	}
}

// Each version differs from the others in places, so a vote on each extent alone would
// make a file that no mirror has.
func TestTheResultIsOneMirrorsContent(t *testing.T) {
	t.Parallel()
	for seed := range *seeds / 4 {
		amongMirrors(t, seed, func(w *world, sites []*site) {
			base := sites[0].content
			for i, s := range sites {
				if s.content = sites[w.IntN(i+1)].content; w.IntN(3) > 0 {
					s.content = bytes.Clone(s.content)
					s.content[w.IntN(len(base))]++
				}
			}
			if seed%5 == 0 {
				sites[0].content = append(bytes.Clone(base), 1)
			}
			w.planMirrorFailures(sites, sites...)
			got, dropped := w.fetch(sites)
			if !slices.ContainsFunc(sites, func(s *site) bool { return bytes.Equal(got, s.content) && dropped[s] == "" }) {
				w.failf("no mirror that was kept has what arrived; the warnings are %v", dropped)
			}
		})
	}
}

func TestTheMajorityWinsWhoeverIsQuickest(t *testing.T) {
	t.Parallel()
	for seed := range *seeds / 5 {
		amongMirrors(t, seed, func(w *world, sites []*site) {
			current, stale := sites[0].content, bytes.Clone(sites[0].content)
			if stale[w.IntN(len(stale))]++; seed%4 == 0 {
				stale = append(stale, 1)
			}
			// The first listed breaks a tie.
			spared := 1 - len(sites)%2
			for _, i := range w.Perm(len(sites) - spared)[:len(sites)/2] {
				sites[spared+i].content = stale
			}
			w.mishap = 0
			got, dropped := w.fetch(sites)
			if !bytes.Equal(got, current) {
				w.failf("the stale version won; the warnings are %v", dropped)
			}
			for i, s := range sites {
				if strings.Contains(dropped[s], "outvoted") != bytes.Equal(s.content, stale) {
					w.failf("the warning for mirror %d of %d is %q", i, len(sites), dropped[s])
				}
			}
		})
	}
}
