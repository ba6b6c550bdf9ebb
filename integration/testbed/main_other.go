//go:build !linux

package main

import (
	"fmt"
	"os"
)

func main() {
	fmt.Fprintln(os.Stderr, "testbed: network namespaces need Linux; cmd/udmdemo runs anywhere")
	os.Exit(1)
}
