package cli

import (
	"fmt"

	"github.com/spf13/pflag"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

// syncOptions are the flags for keeping a copy in step, apart from those that only a Source has.
type syncOptions struct {
	delete, keepDirlinks, dryRun, changes, checksum bool
}

func (o *options) defineSync(f *pflag.FlagSet) {
	f.BoolVarP(&o.sync.dryRun, "dry-run", "n", false, "change nothing, and print what is new, changed or deleted")
	f.BoolVar(&o.sync.changes, "changes", false, "print those lines during a real run")
	f.BoolVar(&o.sync.delete, "delete", false, "in the folders that are sent, delete what the sender lacks; both ends need it, and it implies --overwrite")
	f.BoolVar(&o.sync.checksum, "checksum", false, "read every file at both ends, even if it is known not to have changed")
}

func (o *options) checkSyncFlags() error {
	if o.watch {
		for _, flag := range []string{"delete", "dry-run", "checksum", "copy-links"} {
			if given, _ := o.flags.GetBool(flag); given {
				return fault.Usage.Errorf("--%s does not go with --watch; run udmsend with it from a timer instead", flag)
			}
		}
	}
	switch {
	case o.sync.delete && o.keepBoth:
		return fault.Usage.Errorf("--delete does not go with --keep-both, because it would delete the numbered files; choose one of the two")
	case o.sync.delete && o.source.Contents && o.usesSSH() && o.destinationAsTyped() == "":
		return fault.Usage.Errorf("--contents with --delete deletes all else in the destination, so name that folder; if you do mean the default one, write it as .")
	case o.isFeed() && (o.sync != syncOptions{} || o.source.Contents || o.source.CopyLinks):
		return fault.Usage.Errorf("a live feed has no files, so it takes none of the flags for keeping a copy in step")
	case o.usesSSH() && o.side.sending && !o.isFeed(): // These mistakes should not cost a login.
		return o.source.Check(transport.Config{Key: transport.NewKey(), Links: []transport.Link{{Address: "far-end:1"}}, DryRun: o.sync.dryRun})
	}
	return nil
}

func (o *options) destinationAsTyped() string {
	if o.side.sending {
		return o.ssh.targets[0].Path
	}
	return o.out
}

// printChange writes a line of --changes or --dry-run to standard output. Where that shares a terminal
// with the live view, the line has to go above the view.
func (out *output) printChange(e transport.Event) {
	line := e.Change + " " + e.Path
	if out.sharesTerminal {
		out.display.Print(line)
	} else if _, err := fmt.Fprintln(out.stdout, text.Escape(line)); err != nil && out.lostChanges == nil {
		out.lostChanges = fault.Storage.Errorf("the list of changes is incomplete, because standard output cannot be written: %w", fserror.Cause(err))
	}
}
