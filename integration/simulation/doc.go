// Package simulation runs the real sender, receiver and sessions through thousands
// of seeded failures. Lanes, files and the clock are in memory, so a run takes
// milliseconds, and every frame can be lost, repeated, delayed or inspected.
package simulation
