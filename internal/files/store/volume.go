package store

import (
	"fmt"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/units"
)

// A volume is the receiving folder or a mount in it. No file can be renamed from one
// to another, so each has partial files of its own.
type volume struct {
	folder string
	// stage is a mount's folder of partial files. If it is empty, they lie in the
	// receiving folder and are copied at the end.
	stage string
}

// addVolume takes the existing folder of entry i for a mount.
func (s *Store) addVolume(i int) {
	v := volume{folder: s.final(i)}
	if s.disk.CheckWrite(v.folder) == nil {
		v.stage = own(s.disk, v.folder+"/"+naming.Hidden(naming.Hash(v.folder), naming.PartialSuffix))
	}
	s.slots[i].volume, s.volumes = int32(len(s.volumes)), append(s.volumes, v)
	s.disk.AddVolume(v.folder)
}

// Room says whether a transfer is likely to fit.
type Room struct {
	// Warning, unless it is empty, says why it may not.
	Warning string
	// Limited says that no more than Limit bytes can be stored of those that are not
	// held, present or spared. Pages of zeros do not count, as they become holes.
	Limited bool
	Limit   int64
}

// A demand is what a transfer asks of one volume.
type demand struct {
	bytes, files int64 // the most that it is likely to take
	unlisted     int64 // the bytes of which nothing is here
	reusable     int64 // what partial files take for bytes that are to come again
}

// Room compares what is to come with the space that is left.
func (s *Store) Room() (room Room) {
	if s.isStream() {
		return room
	}
	demands, unlisted := s.demands(), int64(0)
	for _, d := range demands {
		unlisted += d.unlisted
	}
	for k, d := range demands {
		if d.files == 0 {
			continue
		}
		space, folder := s.disk.Space(s.volumes[k].folder), s.show(s.volumes[k].folder)
		limit := space.Bytes + d.reusable + unlisted - d.unlisted
		short := fmt.Sprintf("the receiver's %q has %s free, and the files may take %s there", folder, units.Bytes(space.Bytes), units.Bytes(d.bytes))
		switch {
		case space.Exact && limit < unlisted && (!room.Limited || limit < room.Limit):
			room = Room{Warning: short, Limited: true, Limit: limit}
		case room.Warning != "":
		case space.Bytes < 0 && d.bytes > 0:
			room.Warning = fmt.Sprintf("the receiver's %q does not report its free space, and the files may take %s there", folder, units.Bytes(d.bytes))
		case space.Bytes >= 0 && d.bytes > space.Bytes+d.reusable:
			room.Warning = short
		case space.Files >= 0 && d.files > space.Files:
			room.Warning = fmt.Sprintf("the receiver's %q has room for %d more files, and %d may come", folder, space.Files, d.files)
		}
	}
	return room
}

func (s *Store) demands() []demand {
	demands, held := make([]demand, len(s.volumes)), s.Held()
	for i := range s.m.Len() {
		slot, file := &s.slots[i], s.m.Extent(i)
		if s.isSpared(i) || s.isPresent(i) || slot.likelySame {
			continue
		}
		d, inherited := &demands[slot.volume], s.inherited.Within(file).Len()
		d.bytes += (file.Len() - inherited + disk.PageSize - 1) / disk.PageSize * disk.PageSize
		d.unlisted += held.Gaps(file).Len()
		d.reusable += max(0, s.leftovers[i]-inherited)
		d.files++
	}
	return demands
}
