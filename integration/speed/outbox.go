package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/udmtransfer/udm/integration/lab"
)

func (b *bench) outbox() error {
	for _, remove := range []bool{false, true} {
		for _, count := range []int{10_000, 100_000} {
			label := fmt.Sprintf("an outbox of %d files of 1 KB, --remove-sent=%v", count, remove)
			if err := b.show(label, func() (lab.Result, error) { return b.drain(count, remove) }); err != nil {
				return err
			}
		}
	}
	return nil
}

// drain makes the files afresh, and again afterwards to compare the copies with.
func (b *bench) drain(count int, remove bool) (r lab.Result, err error) {
	ctx, cancel := context.WithTimeout(b.ctx, runLimit)
	defer cancel()
	inbox, state := filepath.Join(b.Work, "inbox"), filepath.Join(b.Work, "state")
	source, err := b.smallFiles(count)
	if err = errors.Join(err, os.Mkdir(inbox, 0o700)); err != nil {
		return r, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(inbox), os.RemoveAll(state), os.RemoveAll(source)) }()
	r, err = b.Drain(ctx, lab.End{Args: []string{"--serve", "--listen", "127.0.0.1:0", "--out", inbox}}, func(address string) []string {
		return []string{"--watch", "--settle", "0", fmt.Sprint("--remove-sent=", remove), "--state", state, "--to", address, source}
	}, count)
	if err != nil {
		return r, err
	}
	_, err = b.smallFiles(count)
	return r, errors.Join(err, lab.Compare(source, filepath.Join(inbox, filepath.Base(source))))
}
