package archive

import "time"

// Summary is what a user is told of a backup. It converts to a client.Backup.
type Summary struct {
	Cluster string    `json:"cluster"`
	Taken   time.Time `json:"taken"`
	Streams int       `json:"streams"`
	Shards  int       `json:"shards"`
	Bytes   int64     `json:"bytes"`
}

// Summary describes the backup.
func (x *Index) Summary() Summary {
	return Summary{x.Cluster, time.UnixMilli(x.Taken).UTC(), len(x.Streams), len(x.Shards), x.Size}
}
