package deploy_test

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	core "k8s.io/api/core/v1"
)

const (
	namespace = "default"
	domain    = namespace + ".svc.cluster.local"
)

// kubelet runs the StatefulSet's pods as containers. Docker's DNS stands in for
// the headless service.
type kubelet struct {
	manifests
	t *testing.T
	// name is that of the network, a label of all else, and the start of its names.
	name    string
	image   string
	secrets string
}

func newKubelet(t *testing.T, image, secrets string) *kubelet {
	k := &kubelet{manifests: loadManifests(t), t: t, name: uniqueName(), image: image, secrets: t.TempDir()}
	must(t, os.Chmod(k.secrets, 0o755))
	for key := range k.secret.StringData {
		write(t, read(t, secrets, key), k.secrets, key)
	}
	docker(t, "network", "create", "--internal", k.name)
	t.Cleanup(func() {
		showLogs(t, k.name)
		for _, id := range strings.Fields(docker(t, "ps", "-aq", "--filter", "label="+k.name)) {
			docker(t, "rm", "--force", "--volumes", id)
		}
		for _, id := range strings.Fields(docker(t, "volume", "ls", "-q", "--filter", "label="+k.name)) {
			docker(t, "volume", "rm", id)
		}
		docker(t, "network", "rm", k.name)
	})
	return k
}

func (k *kubelet) podName(i int) string { return fmt.Sprint(k.set.Name, "-", i) }
func (k *kubelet) host(i int) string {
	return k.podName(i) + "." + k.set.Spec.ServiceName + "." + domain
}
func (k *kubelet) at(i int) container { return container(k.name + "-" + k.podName(i)) }

func (k *kubelet) ip(i int) string {
	ip := k.at(i).inspect(k.t, "{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}")
	if ip == "" {
		k.t.Fatalf("pod %d is not running", i)
	}
	return ip
}

func (k *kubelet) start(i int) {
	c, user := k.container(), k.pod().SecurityContext
	run := []string{
		"run", "-d", "--name", string(k.at(i)), "--label", k.name, "--no-healthcheck",
		"--network", k.name, "--hostname", k.host(i), "--network-alias", k.host(i),
		"--dns", noDNS, "--dns-search", domain, "--dns-option", "ndots:5",
		"--user", fmt.Sprint(*user.RunAsUser, ":", *user.RunAsGroup),
		"--memory", fmt.Sprint(c.Resources.Limits.Memory().Value()),
		"--stop-timeout", fmt.Sprint(*k.pod().TerminationGracePeriodSeconds),
		"--security-opt", fmt.Sprint("no-new-privileges:", !*c.SecurityContext.AllowPrivilegeEscalation),
		fmt.Sprint("--read-only=", *c.SecurityContext.ReadOnlyRootFilesystem),
	}
	for _, capability := range c.SecurityContext.Capabilities.Drop {
		run = append(run, "--cap-drop", string(capability))
	}
	for _, mount := range c.VolumeMounts {
		run = append(run, "--mount", fmt.Sprintf("%s,target=%s,readonly=%t", k.source(i, mount.Name), mount.MountPath, mount.ReadOnly))
	}
	fields := map[string]string{"metadata.name": k.podName(i), "metadata.namespace": namespace}
	args := slices.Clone(c.Args)
	for _, v := range c.Env {
		if v.ValueFrom != nil {
			v.Value = fields[v.ValueFrom.FieldRef.FieldPath]
		}
		run = append(run, "--env", v.Name+"="+v.Value)
		for j := range args {
			args[j] = strings.ReplaceAll(args[j], "$("+v.Name+")", v.Value)
		}
	}
	if len(c.Command) > 0 || len(c.EnvFrom) > 0 || c.StartupProbe != nil || len(k.pod().InitContainers) > 0 {
		k.t.Fatal("the pod has a setting that this test would ignore")
	}
	docker(k.t, slices.Concat(run, []string{k.image}, args)...)
}

func (k *kubelet) source(i int, volume string) string {
	if slices.ContainsFunc(k.set.Spec.VolumeClaimTemplates, func(c core.PersistentVolumeClaim) bool { return c.Name == volume }) {
		return fmt.Sprintf("type=volume,source=%s-%s,volume-label=%s", k.at(i), volume, k.name)
	}
	if !slices.ContainsFunc(k.pod().Volumes, func(v core.Volume) bool { return v.Name == volume && v.Secret != nil }) {
		k.t.Fatalf("%s is neither a claim nor a secret", volume)
	}
	return "type=bind,source=" + k.secrets
}

// remove deletes a pod, which must end by itself within its grace period.
func (k *kubelet) remove(i int) {
	docker(k.t, "stop", string(k.at(i)))
	if code := k.at(i).inspect(k.t, "{{.State.ExitCode}}"); code != "0" {
		k.t.Fatalf("pod %d exited with %s", i, code)
	}
	docker(k.t, "rm", "--volumes", string(k.at(i)))
}

// await waits until a pod's probe gets that status.
func (k *kubelet) await(i int, probe *core.Probe, status int) {
	k.t.Helper()
	url := fmt.Sprintf("http://%s:%d%s", k.ip(i), k.port(k.t, probe.HTTPGet.Port).ContainerPort, probe.HTTPGet.Path)
	client := http.Client{Timeout: time.Duration(probe.TimeoutSeconds) * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	eventually(k.t, func() error {
		reply, err := client.Get(url)
		if err != nil {
			return err
		}
		defer reply.Body.Close()
		if reply.StatusCode != status {
			return fmt.Errorf("pod %d: %s says %s, want %d", i, url, reply.Status, status)
		}
		return nil
	})
}

func (k *kubelet) awaitReady(pods ...int) {
	k.t.Helper()
	for _, i := range pods {
		k.await(i, k.container().ReadinessProbe, http.StatusOK)
	}
}

// awaitIdle waits until a pod gets no requests, and yet would not be restarted.
func (k *kubelet) awaitIdle(i int) {
	k.t.Helper()
	k.await(i, k.container().ReadinessProbe, http.StatusServiceUnavailable)
	k.await(i, k.container().LivenessProbe, http.StatusOK)
}
