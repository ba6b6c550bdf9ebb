package filechange

import (
	"bytes"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"
)

// On overlayfs a mapping holds the file of the layer below, so a lease does not tell of a
// program that has mapped a file and closed it. The maps of the processes in sight do.

// mappingsLife is how long one look at all processes serves. It is shorter than the time
// for which a file is hidden before it is checked.
const mappingsLife = 20 * time.Millisecond

// A mapping has no device, because the maps show another one than stat does.
type mapping struct {
	name  string
	inode uint32
}

var mappings struct {
	sync.Mutex
	shared map[mapping]bool
	readAt time.Time
}

// isMapped reports whether a process in sight has a shared, writable mapping of a file.
func isMapped(name string, inode uint64) bool {
	mappings.Lock()
	defer mappings.Unlock()
	if time.Since(mappings.readAt) > mappingsLife {
		mappings.shared = make(map[mapping]bool)
		processes, _ := filepath.Glob("/proc/[0-9]*") // the pattern is sound
		for _, process := range processes {
			maps, _ := os.ReadFile(process + "/maps") // it may have ended, or be another user's
			addMappings(mappings.shared, maps)
		}
		mappings.readAt = time.Now()
	}
	return mappings.shared[mapping{strings.ReplaceAll(name, "\n", `\012`), uint32(inode)}]
}

// addMappings takes lines of an address range, permissions, an offset, a device, an inode and a path.
func addMappings(to map[mapping]bool, maps []byte) {
	for line := range bytes.Lines(maps) {
		if fields := bytes.SplitN(line, []byte(" "), 6); len(fields) == 6 && len(fields[1]) == 4 && fields[1][1] == 'w' && fields[1][3] == 's' {
			inode, _ := strconv.ParseUint(string(fields[4]), 10, 64) // 0 is no file's
			to[mapping{filepath.Base(strings.TrimSuffix(string(fields[5]), "\n")), uint32(inode)}] = true
		}
	}
}
