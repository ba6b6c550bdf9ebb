// Package harness is what the tests of whole transfers share. It has three levels.
//
// [Build] and [Process] build and run the commands, and read their JSON events. They need
// no test, so the measuring programs and the scripts use them too.
//
// A [Setup] is what lies around the two ends of one transfer: a folder to send from, a
// folder to receive into, a key and emulated links. The tests of package transport put
// calls of Send and Receive into a Setup.
//
// A [CommandSetup] is a Setup whose ends are udmsend and udmrecv.
package harness
