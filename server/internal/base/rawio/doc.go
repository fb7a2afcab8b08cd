// Package rawio makes system calls that never block without telling Go's scheduler, which would otherwise
// prepare to give the thread's processor away at each one. It touches only the descriptors that it is given.
package rawio
