package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"os"
)

// A payload is a file of bytes that do not compress.
type payload struct {
	path string
	hash []byte
}

func randomBytes() io.Reader { return rand.NewChaCha8([32]byte{}) }

func writePayload(path string, size int64) (payload, error) {
	file, err := os.Create(path)
	if err != nil {
		return payload{}, err
	}
	hash := sha256.New()
	_, err = io.CopyN(io.MultiWriter(file, hash), randomBytes(), size)
	// Syncing now keeps the writing of this file out of the measurement.
	return payload{path, hash.Sum(nil)}, errors.Join(err, file.Sync(), file.Close())
}

// check fails unless the file at path is a true copy.
func (p payload) check(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return err
	}
	if !bytes.Equal(hash.Sum(nil), p.hash) {
		return errors.New("the copy differs from the payload")
	}
	return nil
}
