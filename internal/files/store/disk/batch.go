package disk

// fewFiles is how many files are synced one by one. Syncing a whole file
// system costs less than more of those, but waits for other programs' data.
const fewFiles = 16

// A Batch makes several files and folders durable at the least cost.
type Batch struct {
	folder *Folder
	whole  bool
}

// Batch starts a batch of about this many files and folders.
func (d *Folder) Batch(count int) Batch {
	return Batch{folder: d, whole: count > fewFiles && canSyncAll(d.self)}
}

// NeedsFiles reports whether Add does anything, so that a caller need not
// open files in vain.
func (b Batch) NeedsFiles() bool { return !b.whole || !syncAllFindsFiles }

// Add puts f into the batch. The caller may close it afterwards.
func (b Batch) Add(f *File) error {
	if !b.whole {
		return f.Sync()
	}
	return pushToDrive(f.file)
}

// Finish returns when all that was added is durable.
func (b Batch) Finish() error {
	if !b.whole {
		return nil
	}
	return b.folder.do(OpSyncAll, ".", func() error { return syncAll(b.folder.self) })
}
