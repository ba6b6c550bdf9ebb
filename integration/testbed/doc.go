// Testbed measures udm beside the kernel's Multipath TCP, scp, rsync and aria2, between two
// network namespaces that are joined only by emulated links. It needs Linux, root and
// iproute2, and runs from anywhere in the repository:
//
//	sudo go run ./integration/testbed                 # udm and Multipath TCP, in every scenario
//	sudo go run ./integration/testbed -runs 3 -v -tools udm,mptcp-bbr loss1 dies
//	sudo go run ./integration/testbed -mb 30 -link rate=50,rtt=100ms,queue=0.05
//	sudo go run ./integration/testbed -tools udm,scp,scp-bbr,rsync,rsync-bbr wifi
//	sudo go run ./integration/testbed -tools udm-mirrors,aria2 mirror-dies
//	sudo go run ./integration/testbed -neighbour      # what udm leaves a Cubic flow
//
// Each tool copies a file of random bytes, and the copy is checked. The table
// gives the median efficiency: the time that the links need for the payload
// alone, at their rates less loss and outages, over the time from the sender's
// start until both ends have finished. Headers keep it under about 0.96. A dash
// is a copy that had not finished within -limit.
//
// With -v each run also shows "wire", the IP bytes delivered to the receiver over
// the payload, and "offered", the bytes put on the links toward it over those
// delivered, and each link's bytes and mean queue.
//
// The tools scp and rsync log in to a private sshd, over the first link alone, with
// Cubic; scp-bbr and rsync-bbr have BBR. All have their default options and the buffers
// of Multipath TCP. Their time includes the login, and their efficiency is still against
// all links. For a copy that had not finished, the table gives in brackets the efficiency
// of the part that was written by then, or a dash if the link is gone for good. OpenSSH's
// client and server must be installed, and rsync for its tools.
//
// The tools udm-mirrors and aria2 fetch from a server on each link, and are timed from
// the receiver's start to its exit. aria2c must be installed. Its servers speak plain
// HTTP with BBR, and have the buffers of Multipath TCP.
//
// With -neighbour an endless Cubic flow has the first link, by default
// rate=50,rtt=40ms, to itself for 3 s. The table gives the share of that link's
// rate that the flow delivers while udm then sends.
//
// Multipath TCP has one subflow a link, the default scheduler, no encryption, and
// buffers that may grow to 32 MiB for sending and 256 MiB for receiving. The
// emulator shares the processors with the tools, so keep the machine idle and
// the links under about 200 Mbit/s in all.
//
// The namespaces have no names and last only as long as the testbed, however it
// ends. Its folder of temporary files is removed unless it is killed outright.
package main
