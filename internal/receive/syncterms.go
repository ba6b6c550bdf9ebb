package receive

import (
	"path/filepath"

	"github.com/udmtransfer/udm/internal/files/cache"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// checkSync refuses a manifest that would have more deleted than this end's user can have meant.
func (d *Destination) checkSync(m *manifest.Manifest, terms Terms, sender senders.Sender) error {
	header := m.Header()
	switch {
	case terms.DryRun && (d.Writer != nil || m.Size() < 0):
		return fault.Refused.Errorf("a dry run compares files, and does not go with a stream at either end")
	case header.Deletion == nil:
	case d.Writer != nil || terms.Custody || terms.Outbox || !terms.Sync:
		return fault.Refused.Errorf("--delete is not for pipes, outboxes or files that are moved; leave it out")
	case header.Loose && len(d.Expect) > 0:
		return fault.Refused.Errorf("the sender asks for deletion beyond the names that were asked for; check that machine and its udm")
	case header.Loose && d.Senders != nil && sender.Name == "":
		return fault.Refused.Errorf("--contents with --delete would delete beside the folders of the other senders; send the folder itself, or use a key from the senders file")
	case header.Loose && d.Unnamed && sender.Name == "":
		return fault.Refused.Errorf("--contents with --delete would delete all else in the receiver's current folder; if that is meant, give it --out .")
	}
	return nil
}

// applySync completes the options of the store with what keeps a copy in step.
func (d *Destination) applySync(files *store.Options, m *manifest.Manifest, terms Terms, sender senders.Sender) {
	// What a sender has moved here is the only copy, so allowing deletion is not enough to replace that.
	files.Delete = files.Delete && !files.KeepBoth && !terms.Custody
	files.Overwrite = files.Overwrite || files.Delete
	files.DryRun, files.Changes, files.Checksum = terms.DryRun, files.Changes || terms.Changes, files.Checksum || terms.Checksum
	if files.Rebuild = terms.Sync && !terms.Inline; files.Rebuild && !terms.Custody && !terms.Outbox {
		files.Memory = d.remembered(sender, "proofs", m.Header().Source)
	}
	if sender.Name == "" && d.Senders != nil {
		files.IsOthers = func(name string) bool { return d.checkNotListed([]string{name}) != nil }
	}
	// A quota counts only what lies in the folder itself.
	files.KeepDirlinks = files.KeepDirlinks && files.Quota == 0
}

// remembered returns where something is kept about the files that a sender has from one source.
func (d *Destination) remembered(sender senders.Sender, what string, source [16]byte) cache.File {
	folder, err := filepath.Abs(d.Files.Path)
	if err != nil || d.Writer != nil || source == [16]byte{} {
		return ""
	}
	return d.Cache.File(what, folder, sender.Name, string(source[:]))
}
