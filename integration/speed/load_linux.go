package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// A load is what a process has used up to some moment. A wake-up is a turn of one of its threads
// on a processor.
type load struct {
	at      time.Time
	used    time.Duration
	wakeUps int64
}

func (c command) load() (load, error) {
	select {
	case <-c.exited:
		return load{}, fmt.Errorf("%s has ended early", c.name)
	default:
	}
	sum := load{at: time.Now()}
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", c.pid)) // the pattern is valid
	if len(threads) == 0 {
		return sum, errors.New("this kernel keeps no statistics of its scheduler in /proc")
	}
	for _, path := range threads {
		var used, waited, turns int64
		text, err := os.ReadFile(path)
		if err == nil {
			_, err = fmt.Sscan(string(text), &used, &waited, &turns)
		}
		if err != nil {
			return sum, err
		}
		sum.used, sum.wakeUps = sum.used+time.Duration(used), sum.wakeUps+turns
	}
	return sum, nil
}
