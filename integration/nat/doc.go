// Package nat tests transfers through a relay in virtual time. The real Send, Receive and relay run on
// machines in memory, whose emulated links lead through NATs and firewalls of several kinds.
//
//	go test ./integration/nat -v -run Ways -heavy -log
package nat
