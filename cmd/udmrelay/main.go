// Udmrelay joins a udmsend and a udmrecv that are both behind NAT. Run it with --help, or see docs/relay.md.
package main

import (
	"os"

	"github.com/udmtransfer/udm/internal/cli"
)

func main() { os.Exit(cli.Relay(os.Args[1:])) }
