package store

import (
	"fmt"
	"testing"
)

// receive times Open, WriteAt in blocks of 256 KiB, Commit and Close.
func receive(b *testing.B, o offer) {
	data := random(1, 256<<10)
	b.SetBytes(o.m.Size())
	for b.Loop() {
		b.StopTimer()
		dir := b.TempDir()
		b.StartTimer()
		s, err := Open(Options{Path: dir}, o.m)
		must(b, err)
		for at := int64(0); at < o.m.Size(); at += int64(len(data)) {
			must(b, s.WriteAt(data[:min(int64(len(data)), o.m.Size()-at)], at))
		}
		must(b, s.Commit(b.Context(), o.m.Size()))
		must(b, s.Close())
	}
}

func BenchmarkFile(b *testing.B) {
	for _, size := range []int64{1000, 2e9} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			it := file("f", nil)
			it.Size = size
			receive(b, newOffer(it))
		})
	}
}

func BenchmarkTree(b *testing.B) {
	for _, n := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) { receive(b, smallFiles(n, 100)) })
	}
}

func BenchmarkOperands(b *testing.B) {
	items := make([]item, 10_000)
	for i := range items {
		items[i] = file(fmt.Sprint(i), make([]byte, 1000))
	}
	receive(b, newOffer(items...))
}
