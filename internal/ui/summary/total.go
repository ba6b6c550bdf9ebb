package summary

// A RunningTotal follows a count that only grows, except that it may begin again from
// zero when the transfer restarts.
type RunningTotal struct{ earlier, last int64 }

// Update takes the latest count.
func (t *RunningTotal) Update(count int64, restart bool) {
	if restart && count < t.last {
		t.earlier, t.last = t.earlier+t.last, 0
	}
	t.last = max(t.last, count)
}

// Total is the sum over all restarts.
func (t RunningTotal) Total() int64 { return t.earlier + t.last }
