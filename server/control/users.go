package control

import "context"

// UserChecker is a [Server] that can judge an ACL file. Its status has ChecksUsers set.
type UserChecker interface {
	// CheckUsers changes nothing. It is refused with CodeInvalid if the server could not load the file,
	// in a message that starts with "line N" and holds no password.
	CheckUsers(ctx context.Context, u Users) error
}

// Users is the message of [UserChecker.CheckUsers].
type Users struct {
	BootID string `json:"bootID"`
	File   []byte `json:"file"`
}

func (u Users) addressee() string { return u.BootID }
func (u Users) validate() error   { return nil }

// CheckUsers calls [UserChecker.CheckUsers].
func (c *Client) CheckUsers(ctx context.Context, addr string, u Users) (Status, error) {
	return c.post(ctx, addr, checkUsersPath, u)
}
