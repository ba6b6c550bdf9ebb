// Package systems runs the commands as built for other processors and for Windows, each
// against those of this machine, which must be linux/amd64. Its tests need the flag
// -systems and the programs that .ci/systems installs; see docs/systems.md.
package systems
