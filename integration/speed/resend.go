package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
)

// A revision is something that is sent, changed and sent again.
type revision struct {
	label  string
	make   func(b *bench) (path string, err error)
	change func(path string) error // nil for none
	alone  bool                    // rsync is not run
}

func tree(files int) func(*bench) (string, error) {
	return func(b *bench) (string, error) { return b.smallFiles(files) }
}

// inFolder makes a file, and moves it into a folder of its own under the name "data".
func inFolder(size int64, file func(*bench, int64) (string, error)) func(*bench) (string, error) {
	return func(b *bench) (string, error) {
		folder := filepath.Join(b.Work, "folder")
		path, err := file(b, size)
		return folder, errors.Join(err, os.Mkdir(folder, 0o755), os.Rename(path, filepath.Join(folder, "data")))
	}
}

func randomFile(b *bench, size int64) (string, error) { return b.RandomFile(size) }

// insertLines puts a short line at so many evenly spaced places of the file "data".
func insertLines(count int64) func(folder string) error {
	return func(folder string) error {
		path := filepath.Join(folder, "data")
		old, err := os.Open(path)
		if err != nil {
			return err
		}
		size, sizeErr := old.Seek(0, io.SeekEnd)
		edited, err := os.Create(path + ".new")
		for i := int64(0); i <= count && err == nil; i++ {
			start, end := size*i/(count+1), size*(i+1)/(count+1)
			if _, err = io.Copy(edited, io.NewSectionReader(old, start, end-start)); err == nil && i < count {
				_, err = fmt.Fprintf(edited, "new line %5d\n", i)
			}
		}
		return errors.Join(sizeErr, err, old.Close(), edited.Close(), os.Rename(path+".new", path))
	}
}

func editEvery400th(root string) error {
	files, err := filepath.Glob(filepath.Join(root, "*", "*"))
	for i := 0; i < len(files) && err == nil; i += 400 {
		err = os.WriteFile(files[i], []byte(files[i]), 0o644)
	}
	return err
}

func (b *bench) resend() error {
	rename := func(folder string) error {
		return os.Rename(filepath.Join(folder, "data"), filepath.Join(folder, "other"))
	}
	for _, r := range []revision{
		{label: "20,000 files, unchanged", make: tree(20_000)},
		{label: "200,000 files, unchanged", make: tree(200_000)},
		{label: "20,000 files, 50 rewritten", make: tree(20_000), change: editEvery400th},
		{label: "1 line inserted into 100 MB", make: inFolder(100*mB, randomFile), change: insertLines(1)},
		{label: "300 lines inserted into 50 MB of text", make: inFolder(50*mB, (*bench).textFile), change: insertLines(300)},
		{label: "100 MB renamed", make: inFolder(100*mB, randomFile), change: rename},
		{label: "200 lines inserted into 1 GB", make: inFolder(1000*mB, randomFile), change: insertLines(200)},
	} {
		if err := b.showRevision(r); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) resendLarge() error {
	return b.showRevision(revision{label: "200 lines inserted into 10 GB", make: inFolder(10_000*mB, randomFile), change: insertLines(200), alone: true})
}

func (b *bench) showRevision(r revision) error {
	ours, theirs, err := b.revise(r)
	if err == nil {
		b.printf("%s: %d bytes in %.2f s; peak memory %.0f MiB sending, %.0f MiB receiving; rsync %d bytes in %.2f s\n",
			r.label, ours.WireBytes, ours.Seconds, ours.SendPeak, ours.RecvPeak, theirs.WireBytes, theirs.Seconds)
	}
	return errors.Join(err, os.RemoveAll(b.Work), os.Mkdir(b.Work, 0o700))
}

// revise measures the second transfer of each program. One without a change is repeated -runs times.
func (b *bench) revise(r revision) (ours, theirs lab.Result, err error) {
	source, err := r.make(b)
	if err != nil {
		return ours, theirs, err
	}
	contenders := []func() (lab.Result, error){func() (lab.Result, error) { return b.update(source) }}
	if !r.alone {
		contenders = append(contenders, func() (lab.Result, error) { return b.rsync(source) })
	}
	once := *b
	once.runs = 1
	results, err := once.alternate(contenders...)
	switch {
	case err != nil:
	case r.change == nil:
		results, err = b.alternate(contenders...)
	default:
		if err = r.change(source); err == nil {
			results, err = once.alternate(contenders...)
		}
	}
	if err != nil {
		return ours, theirs, err
	}
	return results[0], append(results, lab.Result{})[1], lab.Compare(source, filepath.Join(b.Work, "ours"))
}

func (b *bench) update(source string) (lab.Result, error) {
	ctx, cancel := context.WithTimeout(b.ctx, runLimit)
	defer cancel()
	address, send, err := b.Listen(ctx, lab.End{Args: []string{"--listen", "127.0.0.1:0", "--overwrite", "--out", filepath.Join(b.Work, "ours")}})
	if err != nil {
		return lab.Result{}, err
	}
	return send(lab.End{Args: []string{"--to", address, "--contents", source}})
}

// rsync updates a local copy as it would a remote one. Its bytes leave out the headers of packets.
func (b *bench) rsync(source string) (r lab.Result, err error) {
	start := time.Now()
	output, err := exec.CommandContext(b.ctx, "rsync", "-az", "--no-whole-file", "--stats", "--no-human-readable", source+"/", filepath.Join(b.Work, "theirs")).Output()
	r.Seconds = time.Since(start).Seconds()
	for _, match := range regexp.MustCompile(`Total bytes \w+: (\d+)`).FindAllSubmatch(output, -1) {
		bytes, _ := strconv.ParseInt(string(match[1]), 10, 64) // they are digits
		r.WireBytes += bytes
	}
	return r, err
}
