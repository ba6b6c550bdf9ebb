package cli

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/outbox"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/ui/report"
	"github.com/udmtransfer/udm/transport"
)

// A reportFile is the page that --report asks for. A nil one does nothing.
type reportFile struct {
	path      string
	serve     bool
	datagrams bool
	recorder  *report.Recorder
	// before is the file that had the page's name at the start, or nil.
	before fs.FileInfo
}

// newReportFile checks that the page can be written and would destroy no data.
// It leaves nothing behind, because the page may lie in a folder that is sent.
func newReportFile(o *options) (*reportFile, error) {
	if o.report == "" {
		return nil, nil
	}
	// The ending catches "--report data.bin", where the page's name was left out.
	if ext := strings.ToLower(filepath.Ext(o.report)); ext != ".html" && ext != ".htm" {
		return nil, fault.Usage.Errorf("--report %q: the name must end in .html", o.report)
	}
	if slices.ContainsFunc(append([]string{o.out, o.keyFile}, o.source.Paths...), func(p string) bool { return samePath(p, o.report) }) {
		return nil, fault.Usage.Errorf("--report %q: the transfer uses that file; choose another name for the report", o.report)
	}
	r := &reportFile{path: o.report, serve: o.keepsRunning(), datagrams: o.isDatagramFeed(), recorder: report.New(o.side.name, o.role())}
	if err := r.probe(); err != nil {
		return nil, fault.Storage.Errorf("cannot write the report: %w", err)
	}
	return r, nil
}

func samePath(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return filepath.Clean(a) == filepath.Clean(b) || (errA == nil && errB == nil && os.SameFile(infoA, infoB))
}

func (r *reportFile) probe() error {
	file, err := os.OpenFile(r.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		return errors.Join(file.Close(), os.Remove(r.path))
	}
	if !errors.Is(err, fs.ErrExist) {
		return err
	}
	if file, err = os.OpenFile(r.path, os.O_WRONLY, 0); err != nil {
		return err
	}
	r.before, err = file.Stat()
	return errors.Join(err, file.Close())
}

func (r *reportFile) observe(e transport.Event) {
	if r != nil && e.Kind != outbox.EventWatching {
		r.recorder.Observe(e)
	}
}

// write makes the page for a run that ended with this status and error.
func (r *reportFile) write(status transport.Status, failure error) error {
	if r == nil || fault.KindOf(failure) == fault.Usage {
		return nil
	}
	if r.datagrams && (failure == nil || errors.Is(failure, errInterrupted)) { // A signal is its normal end.
		r.recorder.Observe(transport.Event{Kind: transport.EventProgress, Transfer: 1, Status: status})
	} else if failure != nil && !r.serve {
		r.recorder.Observe(transport.Event{Kind: transport.EventError, Transfer: 1, Status: status, Err: failure})
	}
	if now, err := os.Stat(r.path); err == nil && (r.before == nil || !os.SameFile(r.before, now)) {
		return fault.Storage.Errorf("the report was not written, because another file has taken the name %s", r.path)
	}
	if err := r.save(); err != nil {
		return fault.Storage.Errorf("the report was not written: %w", err)
	}
	return nil
}

func (r *reportFile) save() error {
	file, err := os.Create(r.path)
	if err != nil {
		return err
	}
	return errors.Join(r.recorder.WriteHTML(file), file.Close())
}
