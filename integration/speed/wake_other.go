//go:build !linux

package main

func (b *bench) wake() error {
	b.printf("wake-ups are counted on Linux only\n")
	return nil
}
