// Package receive turns the symbols that arrive into stored bytes.
//
// One engine serves every kind of transfer. Data goes through it in this order:
//
//	pipeline.go  Each lane's goroutine reads symbols into the assembler.
//	worker.go    Several workers decode whole blocks, and pass each to a Policy.
//	peer.go      A sender's blocks are verified, and its manifest is put together.
//	output.go    Verified bytes go to a Sink, which is files or a stream.
//	report.go    The sender is told what has arrived.
//
// A Policy says which blocks are wanted and what they mean. The Receiver in this package is
// the policy for one sender that pushes files or a stream: it answers the manifest with a
// plan (plan.go), holds the sender to that plan (validate.go), and stores the blocks
// (store.go), or the contents that came in the manifest (inline.go). Package mirror has the
// policies for ordering blocks from several senders.
//
// For a copy that is kept in step, the Receiver remembers the list of files (list.go), searches old
// files for new bytes (search.go), and has more to tell the sender than a plan (answers.go).
//
// The data of a live feed takes another way to the same Sink: see feed.go and feedwrite.go.
//
// Lanes never wait for workers, because the sender's window bounds what can arrive. No
// bytes are read, decoded or written while the lock is held.
package receive
