// Package script pins the flags, messages, JSON events and exit codes of
// udmsend and udmrecv with the testscript scenarios in testdata.
package script
