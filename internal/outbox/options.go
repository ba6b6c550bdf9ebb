package outbox

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/pattern"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// Options say what to send.
type Options struct {
	// Source has the folders as its Paths.
	Source transport.Source
	// Settle is how long a file must stay unchanged before it is sent.
	Settle time.Duration
	// First holds the patterns of files that are sent before the rest, the most urgent first.
	First []string
	// Append holds the patterns of files that are sent as they grow, and are never deleted.
	Append []string
	// CallIn is how long an outbox that dials may be idle before it lets the receiver hear from it. Zero means for ever.
	CallIn time.Duration
	// Receiver names the receiver, so that a folder has a separate record for each receiver. In an
	// outbox that listens, a sender's name takes its place.
	Receiver string
	// Gauge, if set, is kept up to date with the files that wait.
	Gauge *Gauge
	// OnCallIn, if set, gets the last status of each call that an idle outbox makes.
	OnCallIn func(transport.Status)
}

// settings are Options that have been checked and parsed.
type settings struct {
	Options
	folders []string           // absolute
	exclude []pattern.Filter   // by folder
	append  []pattern.Filter   // by folder
	first   [][]pattern.Filter // by folder, and then by rank
	state   string             // the state folder; empty if there is none and none is needed
}

func (o Options) check(config transport.Config) (s settings, err error) {
	s.Options = o
	if s.folders, err = checkFolders(o.Source.Paths); err != nil {
		return s, err
	}
	first, err := parseNaming("--first", o.First, "is urgent")
	if err != nil {
		return s, err
	}
	growing, err := parseNaming("--append", o.Append, "grows")
	if err != nil {
		return s, err
	}
	exclude, err := pattern.Parse("--exclude", o.Source.Exclude)
	if err != nil {
		return s, err
	}
	for _, typed := range o.Source.Paths {
		var ranks []pattern.Filter
		for i := range first {
			ranks = append(ranks, first[i:i+1].For(typed))
		}
		s.exclude, s.first = append(s.exclude, exclude.For(typed)), append(s.first, ranks)
		s.append = append(s.append, growing.For(typed))
	}
	if s.state, err = naming.StateFolder(config.State); err != nil && !o.Source.RemoveSent {
		return s, err
	}
	return s, checkTransfer(config, o.Source)
}

// parseNaming parses the patterns of a flag that only names files, and so has no use for a "!".
func parseNaming(flag string, texts []string, what string) (pattern.List, error) {
	if at := slices.IndexFunc(texts, func(p string) bool { return strings.HasPrefix(p, "!") }); at >= 0 {
		return nil, fault.Usage.Errorf(`%s %q: it takes nothing back; name what %s, and write a plain ! as \!`, flag, texts[at], what)
	}
	return pattern.Parse(flag, texts)
}

func checkFolders(paths []string) (folders []string, err error) {
	var resolved []string
	for _, path := range paths {
		folder, err := filepath.Abs(path)
		var info fs.FileInfo
		if err == nil {
			info, err = os.Stat(folder)
		}
		if err != nil {
			return nil, fault.Storage.Errorf("cannot watch %q: %w; %s", path, fserror.Cause(err), fserror.Advice(err, "check the path and its permissions"))
		}
		if !info.IsDir() {
			return nil, fault.Usage.Errorf("--watch takes folders, and %q is %s; name the folder that holds it", path, fserror.Describe(info.Mode()))
		}
		target, _ := filepath.EvalSymlinks(folder)
		target = cmp.Or(target, folder)
		for i, other := range folders {
			if filepath.Base(other) == filepath.Base(folder) {
				return nil, fault.Usage.Errorf("%q and %q would both arrive as %q; watch each with a command of its own, and give one a --name", paths[i], path, filepath.Base(folder))
			}
			if holds(resolved[i], target) || holds(target, resolved[i]) {
				return nil, fault.Usage.Errorf("one of %q and %q holds the other; watch only the outer one", paths[i], path)
			}
		}
		folders, resolved = append(folders, folder), append(resolved, target)
	}
	return folders, nil
}

func holds(folder, path string) bool {
	relative, err := filepath.Rel(folder, path)
	return err == nil && filepath.IsLocal(relative)
}

// checkTransfer checks the settings of the transfers at the start. Otherwise a mistake would show
// only with the first file, perhaps days later.
func checkTransfer(config transport.Config, source transport.Source) error {
	if len(config.Links)+len(config.Listen)+len(config.Relays) == 0 { // each transfer will get its key and its links through ssh
		config.Key, config.Links = transport.NewKey(), []transport.Link{{Address: "far-end:1"}}
	}
	return source.Check(config)
}
