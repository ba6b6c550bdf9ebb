package filechange

import "runtime"

// TellsOfWriters says that this system can answer WritersOf, at least for some files.
const TellsOfWriters = runtime.GOOS == "linux" || runtime.GOOS == "windows"

// Writers is what the system says of the programs that have a file open for writing, or
// mapped. A write through a mapping may leave the stamp as it is.
type Writers uint8

// The answers.
const (
	NoWriters Writers = iota
	SomeWriters
	// NotPermitted says that the system knows, but tells only the file's owner and root.
	NotPermitted
	// CannotTell says that the system does not know, as when other machines share the file.
	CannotTell
)
