// Package virtual runs the real transport.Send and transport.Receive, with
// quic-go, over emulated links in the virtual time of testing/synctest. A minute
// on a link takes about a second, and the machine's load cannot change a figure,
// so its tests can put a floor under efficiency and a ceiling on waste. Each host's
// interfaces, resolver and sockets are the test's to change.
//
// Seeds decide the links and their losses. The order of goroutines within one
// instant is still Go's, so figures differ a little between runs. No test repeats
// a run that fails: its limits lie well beyond the spread that was measured.
//
// The tests run on one thread unless -cpu gives more, which speeds up a long sweep.
// To sweep random links and list the worst, or to look at one of them:
//
//	go test ./integration/virtual -run Sweep -v -timeout 0 -links 1000
//	go test ./integration/virtual -run Sweep -v -links 1 -first 417 -progress 1s
//
// To try links of your own, with the keys of udmdemo --link:
//
//	go test ./integration/virtual -run OwnLinks -v -mb 20 -link rate=20,jitter=15ms,loss=1
//
// With -mirrors, each of those links leads to a mirror.
package virtual
