package virtual

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

// amongMirrors runs a test with three links of 1 MB/s and 6 MB to fetch.
func amongMirrors(t *testing.T, faults [3]string, test func(w *world, content []byte)) {
	t.Parallel()
	links := []string{"rate=8,rtt=10ms,", "rate=8,rtt=40ms,", "rate=8,rtt=80ms,"}
	for i := range links {
		links[i] = strings.TrimSuffix(links[i]+faults[i], ",")
	}
	content := noiseBytes(t, 6e6)
	inWorld(t, parseLinks(t, links...), 1, func(w *world) { test(w, content) })
}

// within checks the time since the world began.
func (w *world) within(most time.Duration) {
	w.t.Helper()
	if taken := time.Since(w.start); taken > most {
		w.t.Errorf("it took %v; want at most %v", taken, most)
	}
}

func tookPart(t *testing.T, status transport.Status, least ...int64) {
	t.Helper()
	for i, l := range status.Links {
		if l.Bytes < least[i] || least[i] == 0 && l.Bytes > 20_000 {
			t.Errorf("link %d brought %d bytes; want %d or more, and nothing for none", i, l.Bytes, least[i])
		}
	}
}

func TestMirrorsStartLate(t *testing.T) {
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		f := w.fetch(w.allMirrors())
		for _, i := range []int{2, 0} {
			time.Sleep(time.Second)
			w.serve(i, w.copyOf(content))
		}
		tookPart(t, f.yields(content), 2e6, 0, 2e6)
		w.within(5500 * time.Millisecond)
	})
}

func TestAMirrorIsStoppedAndReturns(t *testing.T) {
	for name, fault := range map[string]string{"saying so": "", "in silence": "down=900ms-1500ms"} {
		t.Run(name, func(t *testing.T) {
			amongMirrors(t, [3]string{fault, "down=1s-", "down=1s-"}, func(w *world, content []byte) {
				first := w.serveCopies(content, content, content)[0]
				f := w.fetch(w.allMirrors())
				time.Sleep(time.Second)
				first.cancel()
				<-first.returned
				time.Sleep(time.Second)
				w.serve(0, w.copyOf(content))
				if status := f.yields(content); status.Links[0].Bytes > 5e6 {
					t.Errorf("it began again: %+v", status.Links)
				}
				w.drops(f.end, "")
			})
		})
	}
}

func TestAMirrorReturnsWithOtherFiles(t *testing.T) {
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		content = bytes.Repeat(content, 2)
		first := w.serveCopies(content, content, content)[0]
		f := w.fetch(w.allMirrors())
		time.Sleep(500 * time.Millisecond)
		first.cancel()
		<-first.returned
		w.serve(0, w.copyOf(changedAt(content, len(content)-1)))
		f.yields(content)
		w.drops(f.end, "it is outvoted", 0)
	})
}

func TestAStaleMirrorThatCameFirstIsOverturned(t *testing.T) {
	for name, change := range map[string]func([]byte) []byte{
		"in content": func(content []byte) []byte { return changedAt(content, 300_000) },
		"in size":    func(content []byte) []byte { return content[:len(content)-1] },
	} {
		t.Run(name, func(t *testing.T) {
			amongMirrors(t, [3]string{"", "down=0s-2s", "down=0s-2s"}, func(w *world, content []byte) {
				w.serveCopies(change(content), content, content)
				f := w.fetch(w.allMirrors())
				status := f.yields(content)
				w.drops(f.end, "it is outvoted", 0)
				if status.Bytes != 6e6 || status.Total != 6e6 || status.Files != 1 {
					t.Errorf("the status is %+v", status)
				}
			})
		})
	}
}

func TestNothingIsLeftOfAnOverturnedName(t *testing.T) {
	amongMirrors(t, [3]string{"", "down=0s-1s", "down=0s-1s"}, func(w *world, content []byte) {
		other := filepath.Join(t.TempDir(), "other")
		noError(w.t, os.Rename(w.copyOf(content), other))
		w.serve(0, other)
		w.serve(1, w.copyOf(content))
		w.serve(2, w.copyOf(content))
		f := w.fetch(w.allMirrors())
		f.yields(content)
		w.drops(f.end, "it is outvoted: its list of files differs", 0)
	})
}

// The file that is in the way of the stale version is the current one.
func TestAStaleMirrorCausesNoRefusal(t *testing.T) {
	for name, change := range map[string]func([]byte) []byte{
		"in content": func(content []byte) []byte { return changedAt(content, 0) },
		"in size":    func(content []byte) []byte { return content[1:] },
	} {
		t.Run(name, func(t *testing.T) {
			amongMirrors(t, [3]string{}, func(w *world, content []byte) {
				w.serveCopies(change(content), content, content)
				f := w.fetchInto(w.allMirrors(), filepath.Dir(w.copyOf(content)))
				if status := f.yields(content); status.ResumedBytes != 6e6 {
					t.Errorf("the status is %+v", status)
				}
			})
		})
	}
}

func TestAFileThatDiffersIsReplacedOnlyOnRequest(t *testing.T) {
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		w.serveCopies(content, content, content)
		mine := changedAt(content, 4e6)
		folder := filepath.Dir(w.copyOf(mine))
		w.fetchInto(w.allMirrors(), folder).ends(transport.ErrRefused)
		if got, _ := os.ReadFile(filepath.Join(folder, "file")); !bytes.Equal(got, mine) {
			t.Error("the file was changed")
		}
		fetch{w.fetchTo(w.allMirrors(), transport.Destination{Path: folder, Overwrite: true}), folder}.yields(content)
	})
}

func TestMirrorsThatCannotServeAreDropped(t *testing.T) {
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		vanishes := w.copyOf(content)
		w.serve(0, vanishes)
		stranger := listenOn(firstMirrorPort + 1)
		stranger.Key = transport.NewKey()
		w.send(w.near, stranger, "file", noise(1))
		w.serve(2, w.copyOf(content))
		time.Sleep(time.Second)
		noError(w.t, os.Remove(vanishes))
		f := w.fetch(w.allMirrors())
		f.yields(content)
		w.drops(f.end, "", 0, 1)
	})
}

func TestAMirrorWhoseFileChangesIsDropped(t *testing.T) {
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		path := w.copyOf(content)
		w.serve(0, path)
		w.serve(1, w.copyOf(content))
		f := w.fetch(w.allMirrors())
		time.Sleep(500 * time.Millisecond)
		noError(w.t, os.WriteFile(path, make([]byte, len(content)), 0o600))
		f.yields(content)
		w.drops(f.end, "", 0)
	})
}

func TestTheLastMirrorsFailureIsTheOutcome(t *testing.T) {
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		w.serveCopies(content, content, content)
		config := w.allMirrors()
		config.Key = transport.NewKey()
		w.fetch(config).ends(transport.ErrKey)
		w.within(3 * time.Second)
	})
}

func TestAFetchResumesFromAnySenders(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		w.serveCopies(content, content, content)
		all := w.allMirrors().Mirrors
		some, other, single := transport.Config{Mirrors: all[:2]}, transport.Config{Mirrors: all[2:]}, transport.Config{Links: all[:1]}
		for i, runs := range [][2]transport.Config{{some, other}, {some, single}, {single, some}} {
			f := w.fetch(runs[0])
			time.Sleep(2 * time.Second)
			f.cancel()
			had := f.ends(context.Canceled).Bytes
			const recut = 1 << 18 // a single sender need not cut as mirrors do
			if status := w.fetchInto(runs[1], f.folder).yields(content); had < 1e6 || status.ResumedBytes < had-recut {
				t.Errorf("pair %d: after %d bytes, %d were resumed", i, had, status.ResumedBytes)
			}
		}
	})
}

func TestAFetchWithoutMirrorsTimesOutAndKeepsWhatItHas(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	amongMirrors(t, [3]string{"down=1s-20s", "down=1s-20s", "down=1s-20s"}, func(w *world, content []byte) {
		w.serveCopies(content, content, content)
		config := w.allMirrors()
		config.Timeout = 5 * time.Second
		f := w.fetch(config)
		had := f.ends(transport.ErrTimeout).Bytes
		w.within(9 * time.Second)
		time.Sleep(15 * time.Second)
		if status := w.fetchInto(config, f.folder).yields(content); had == 0 || status.ResumedBytes != had {
			t.Errorf("after %d bytes, %d were resumed", had, status.ResumedBytes)
		}
	})
}

func TestLinkOptionsHoldForMirrors(t *testing.T) {
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		w.serveCopies(content, content, content)
		config := w.allMirrors()
		config.Mirrors[0].Cap, config.Mirrors[1].Rate = 1e6, 250_000
		status := w.fetch(config).yields(content)
		tookPart(t, status, 700_000, 500_000, 2e6)
		if l := status.Links[0]; l.State != transport.LinkCapped || l.WireBytes > 1e6 {
			t.Errorf("the link with a cap: %+v", l)
		}
		if l := status.Links[1]; float64(l.WireBytes) > 260_000*status.Elapsed.Seconds() {
			t.Errorf("the link with a rate, after %v: %+v", status.Elapsed, l)
		}
	})
}

func TestAFetchEndsWhenEveryMirrorIsCapped(t *testing.T) {
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		w.serveCopies(content, content, content)
		config := w.allMirrors()
		for i := range config.Mirrors {
			config.Mirrors[i].Cap = 1e6
		}
		w.fetch(config).ends(transport.ErrTimeout)
		w.within(5 * time.Second)
	})
}

func TestABackupMirrorWaitsForTheOthersToFail(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for fault, least := range map[string]int64{"": 0, "down=1s-": 3e6} {
		t.Run(fault, func(t *testing.T) {
			amongMirrors(t, [3]string{"", fault, fault}, func(w *world, content []byte) {
				w.serveCopies(content, content, content)
				config := w.allMirrors()
				config.Mirrors[0].Backup = true
				tookPart(t, w.fetch(config).yields(content), least, 1, 1)
			})
		})
	}
}

// It is listed twice, under different addresses.
func TestAMirrorHasOneVoteOnAnyNumberOfLinks(t *testing.T) {
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		w.serveCopies(content, changedAt(content, 0))
		config := w.allMirrors()
		config.Mirrors[2].Address = strings.Replace(w.mirrorAt(2), ":7002", ":7001", 1)
		w.fetch(config).yields(content)
	})
}

func TestMirrorsAreReachedThroughAllInterfaces(t *testing.T) {
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		w.serveCopies(content, content)
		w.far.plug(0)
		w.far.plug(1)
		config := w.allMirrors()
		config.Mirrors, config.AllInterfaces = config.Mirrors[:2], true
		if status := w.fetch(config).yields(content); len(status.Links) != 4 {
			t.Errorf("the links are %+v", status.Links)
		}
		w.within(4 * time.Second)
	})
}

func TestASenderOfAPipeIsFetchedFromAlone(t *testing.T) {
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		sender := w.send(w.near, listenOn(firstMirrorPort), "file", bytes.NewReader(content))
		f := w.fetch(transport.Config{Mirrors: w.allMirrors().Mirrors[:1]})
		f.yields(content)
		f.warnedOnce("alone")
		sender.ends(nil)
	})
}

// A slowWriter takes 1 MB a second.
type slowWriter struct{ bytes.Buffer }

func (s *slowWriter) Write(p []byte) (int, error) {
	time.Sleep(time.Duration(len(p)) * time.Microsecond)
	return s.Buffer.Write(p)
}

func TestMirrorsKeepToThePaceOfASlowReader(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	amongMirrors(t, [3]string{}, func(w *world, content []byte) {
		content = bytes.Repeat(content, 4)
		w.serveCopies(content, content, content)
		var out slowWriter
		f := w.fetchTo(w.allMirrors(), transport.Destination{Writer: &out})
		if f.ends(nil); !bytes.Equal(out.Bytes(), content) {
			t.Errorf("%d bytes were written, or the wrong ones", out.Len())
		}
		for _, e := range f.seen(transport.EventProgress) {
			ahead := -e.Status.Bytes
			for _, l := range e.Status.Links {
				ahead += l.Bytes
			}
			if ahead > 11e6 {
				t.Errorf("after %v, %d bytes had come and were not written", e.Status.Elapsed, ahead)
				return
			}
		}
	})
}
