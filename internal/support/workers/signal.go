package workers

// Signal wakes the receiver of c, unless it has yet to wake from the last signal. c needs room for one.
func Signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
