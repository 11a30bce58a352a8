package kafka

import (
	"errors"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
)

// A poll that comes late has both the notice of a loss and what was fetched after it.
func TestALossComesBeforeTheMessagesThatFollowIt(t *testing.T) {
	check := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, "hits"))
	check(err)
	defer broker.Close()
	cfg := Config{Brokers: broker.ListenAddrs()}
	client, err := cfg.newClient(append(fetchOptions(), kgo.DefaultProduceTopic("hits"))...)
	check(err)
	defer client.Close()
	check(client.ProduceSync(t.Context(), kgo.StringRecord("of epoch 0")).FirstErr())
	broker.ShufflePartitionLeaders()
	check(client.ProduceSync(t.Context(), kgo.StringRecord("of epoch 1")).FirstErr())

	// The reader has seen two messages of epoch 0, and the broker has only one.
	client.AddConsumePartitions(map[string]map[int32]kgo.Offset{"hits": {0: kgo.NewOffset().At(2).WithEpoch(0)}})
	for deadline := time.Now().Add(time.Minute); client.BufferedFetchRecords() == 0; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the client did not go back")
		}
	}
	fetches := lossesFirst(client.PollFetches(t.Context()))
	if loss, ok := errors.AsType[*kgo.ErrDataLoss](fetches[:1].Err()); !ok || loss.ResetTo != 1 || fetches[1:].NumRecords() != 1 {
		t.Errorf("the poll is %+v", fetches)
	}
}
