package transport

import "github.com/udmtransfer/udm/internal/support/fault"

// Classes of error from Send and Receive, for errors.Is. A failure at the other
// end has the same class here. When the context ends, the error matches the
// context's.
var (
	// ErrInvalid means that a setting, key or link is malformed or past a limit.
	ErrInvalid error = fault.Usage
	// ErrKey means that the other end holds another key.
	ErrKey error = fault.Key
	// ErrTimeout means that no link made progress. Trying again resumes.
	ErrTimeout error = fault.Timeout
	// ErrStorage means that reading or writing files failed.
	ErrStorage error = fault.Storage
	// ErrIntegrity means that the source changed or verification failed.
	ErrIntegrity error = fault.Integrity
	// ErrRefused means that the receiver would not take what was offered.
	ErrRefused error = fault.Refused
)
