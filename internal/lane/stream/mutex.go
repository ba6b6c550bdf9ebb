package stream

// An ioMutex is a mutex that is held while waiting for the network. It is a channel with
// room for one value, because the virtual time of testing/synctest stands still while
// a goroutine waits for a sync.Mutex.
type ioMutex chan struct{}

func (m ioMutex) Lock()   { m <- struct{}{} }
func (m ioMutex) Unlock() { <-m }
