package client

// Job is the cluster's record of one input that is ingested under an id, so that
// sending it again counts only what is missing.
type Job struct {
	// ID is the user's name for the input, within one stream.
	ID string `json:"id"`
	// Fingerprint stands for the input and for how it is read.
	Fingerprint string `json:"fingerprint"`
	// Lanes is how many lanes the input is dealt to.
	Lanes int `json:"lanes"`

	// Release is that of the client that began the job. Another may cut its
	// batches elsewhere.
	Release string `json:"release"`
	// Since is about when it began, in Unix milliseconds.
	Since int64 `json:"since"`
	// Done means that all of the input is counted.
	Done bool `json:"done"`
	// Expired means that it is not done, and that the cluster no longer
	// remembers all that was counted.
	Expired bool `json:"expired"`
}
