// Udmsend sends files and folders to udmrecv over several unreliable links at
// once. Run it with --help, or see docs/send-and-fetch.md.
package main

import (
	"os"

	"github.com/udmtransfer/udm/internal/cli"
	"github.com/udmtransfer/udm/internal/files/osfile"
)

func main() {
	osfile.DisguisePlaceholders()
	os.Exit(cli.Send(os.Args[1:]))
}
