// Package script pins the flags, messages, JSON events and exit codes of
// the commands with the testscript scenarios in testdata.
package script
