//go:build unix && !linux

package disk

func (d *Folder) lock() (unlock func(), err error) { return d.flock() }
