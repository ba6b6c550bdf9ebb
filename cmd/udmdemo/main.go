// Udmdemo shows a real transfer surviving emulated links that stall and die.
package main

import (
	"os"

	"github.com/udmtransfer/udm/internal/demo"
)

func main() { os.Exit(demo.Main(os.Args[1:], os.Stdin, os.Stdout, os.Stderr)) }
