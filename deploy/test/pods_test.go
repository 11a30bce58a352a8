package deploy_test

import (
	"slices"
	"testing"
)

// testPods takes the StatefulSet through its life.
func testPods(t *testing.T, clone shell, image string) {
	k := newKubelet(t, image, clone.dir+"/deploy/secrets")
	if replicas := *k.set.Spec.Replicas; replicas != 3 {
		t.Fatalf("the test is for three pods, not %d", replicas)
	}
	ctl := func(i int) hhctl { return k.at(i).hhctl() }

	t.Log("the first start, with one pod scheduled late")
	k.start(2)
	k.start(1)
	k.awaitIdle(2)
	k.awaitIdle(1)
	k.start(0)
	k.awaitReady(0, 1, 2)
	first := ctl(0).awaitNodes(t, 3)
	ctl(0).ingest(t)

	t.Log("a rolling update, with a write while each pod is gone")
	for i := 2; i >= 0; i-- {
		k.remove(i)
		ctl((i + 1) % 3).ingest(t)
		k.start(i)
		k.awaitReady(i)
	}
	ctl(0).wantRounds(t, 4)

	t.Log("all pods are deleted, and return at each other's addresses")
	before := k.ip(0)
	for i := range 3 {
		k.remove(i)
	}
	k.start(0)
	k.awaitIdle(0)
	k.start(2)
	k.start(1)
	if k.ip(0) == before {
		t.Fatalf("pod 0 is still at %s, so new addresses are not tested", before)
	}
	k.awaitReady(0, 1, 2)
	ctl(1).wantRounds(t, 4)

	t.Log("scaling up, and down again")
	k.start(3)
	k.awaitReady(3)
	ctl(3).awaitNodes(t, 4)
	ctl(3).ingest(t)
	shell{}.run(t, ctl(0).with("drain", k.host(3)+":7400")...)
	k.awaitIdle(3)
	k.remove(3)
	if last := ctl(0).awaitNodes(t, 3); !slices.Equal(last, first) {
		t.Errorf("the nodes were %v and are %v", first, last)
	}
	ctl(2).wantRounds(t, 5)

	t.Log("the first pod loses its volume, and must found nothing")
	k.remove(0)
	docker(t, "volume", "rm", string(k.at(0))+"-data")
	k.start(0)
	k.awaitReady(0)
	if last := ctl(0).awaitNodes(t, 3); slices.Equal(last, first) {
		t.Errorf("the nodes are still %v", last)
	}
	ctl(0).wantRounds(t, 5)
}
