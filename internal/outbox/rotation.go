package outbox

import (
	"path"
	"regexp"
	"strings"

	"github.com/udmtransfer/udm/internal/outbox/backlog"
)

// Programs rotate logs in many ways, but they all keep the start of the name.

const separators = ".-_"

var (
	// serial matches what follows app.log in app.log.1 and app.log-2026-01-02.
	serial = regexp.MustCompile(`^[-._]\d[-._\d]*$`)
	// innerSerial matches the end of app.1.log and app-20260102.log.
	innerSerial = regexp.MustCompile(`[-._]\d[-_\d]*(\.[^.]+)$`)
)

// derivation says, by the look of a file's name, whether the file is made from a growing one, as
// app.log.old, app.log.2.gz and app.1.log are. If it is likely to be an old version as it was, such
// as app.log.1, formerName is that of the growing file.
func (s *settings) derivation(key backlog.Key) (derived bool, formerName string) {
	name := path.Base(key.Path)
	grows := func(name string) bool { return strings.Trim(name, ".") != "" && s.appends(child(parent(key), name)) }
	for end := len(name); end > 0 && len(s.Append) > 0; end = strings.LastIndexAny(name[:end], separators) {
		stem := name[:end]
		if serial.MatchString(name[end:]) && grows(stem) {
			return true, stem
		}
		derived = derived || grows(stem) || grows(innerSerial.ReplaceAllString(stem, "$1"))
	}
	return derived, ""
}

// mayBeRotated reports whether a file with the first name may have been given the second. An inode
// number alone does not show that, since a new file often gets the number of one that was deleted.
func mayBeRotated(first, name string) bool {
	stem, _, _ := strings.Cut(strings.TrimLeft(first, "."), ".")
	rest, found := strings.CutPrefix(strings.TrimLeft(name, "."), stem)
	return found && strings.IndexAny(rest+".", separators) == 0
}
