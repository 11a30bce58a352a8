package deploy_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer/json"
	"k8s.io/apimachinery/pkg/util/intstr"
)

type manifests struct {
	set               *apps.StatefulSet
	service, headless *core.Service
	budget            *policy.PodDisruptionBudget
	secret            *core.Secret
}

// decode refuses unknown kinds, and fields that are unknown, repeated or in the wrong case.
func decode(t *testing.T, text string) (runtime.Object, error) {
	scheme := runtime.NewScheme()
	must(t, new(runtime.NewSchemeBuilder(apps.AddToScheme, core.AddToScheme, policy.AddToScheme)).AddToScheme(scheme))
	strict := json.NewSerializerWithOptions(json.DefaultMetaFactory, scheme, scheme, json.SerializerOptions{Yaml: true, Strict: true})
	object, _, err := strict.Decode([]byte(text), nil, nil)
	return object, err
}

func loadManifests(t *testing.T) (m manifests) {
	files, err := filepath.Glob("../kubernetes/*")
	must(t, err)
	for _, file := range files {
		text := read(t, file)
		object, err := decode(t, text)
		if err != nil || strings.Contains(text, "\n---") {
			t.Fatalf("%s should hold one valid object: %v", file, err)
		}
		switch o := object.(type) {
		case *apps.StatefulSet:
			m.set = o
		case *policy.PodDisruptionBudget:
			m.budget = o
		case *core.Secret:
			m.secret = o
		case *core.Service:
			if o.Spec.ClusterIP == core.ClusterIPNone {
				m.headless = o
			} else {
				m.service = o
			}
		}
	}
	if m.set == nil || m.service == nil || m.headless == nil || m.budget == nil || m.secret == nil {
		t.Fatalf("an object is missing: %+v", m)
	}
	return m
}

func (m manifests) pod() core.PodSpec         { return m.set.Spec.Template.Spec }
func (m manifests) container() core.Container { return m.pod().Containers[0] }

func (m manifests) port(t *testing.T, name intstr.IntOrString) core.ContainerPort {
	ports := m.container().Ports
	i := slices.IndexFunc(ports, func(p core.ContainerPort) bool { return p.Name == name.StrVal })
	if i < 0 {
		t.Fatalf("the container has no port %s", &name)
	}
	return ports[i]
}

func TestDecodingIsStrict(t *testing.T) {
	good := read(t, "../kubernetes/statefulset.yaml")
	for from, to := range map[string]string{
		"readinessProbe:": "readynessProbe:", "runAsUser:": "runasuser:", "apps/v1": "apps/v2",
		"runAsGroup:": "runAsUser:", "replicas: 3": "replicas: three",
	} {
		if _, err := decode(t, strings.Replace(good, from, to, 1)); err == nil {
			t.Errorf("%q is accepted for %q", to, from)
		}
	}
}

// TestManifestsAgree checks what containers cannot: how the objects name each other.
func TestManifestsAgree(t *testing.T) {
	m := loadManifests(t)
	for name, selector := range map[string]*meta.LabelSelector{
		"StatefulSet": m.set.Spec.Selector, "budget": m.budget.Spec.Selector,
		"service": {MatchLabels: m.service.Spec.Selector}, "headless service": {MatchLabels: m.headless.Spec.Selector},
	} {
		s, err := meta.LabelSelectorAsSelector(selector)
		if err != nil || s.Empty() || !s.Matches(labels.Set(m.set.Spec.Template.Labels)) {
			t.Errorf("the %s does not select the pods: %v, %v", name, s, err)
		}
	}
	for _, p := range slices.Concat(m.service.Spec.Ports, m.headless.Spec.Ports) {
		if target := m.port(t, p.TargetPort); target.ContainerPort != p.Port || target.Protocol != p.Protocol {
			t.Errorf("the service port %+v leads to %+v", p, target)
		}
	}
	secret := m.pod().Volumes[0].Secret
	for claim, holds := range map[string]bool{
		"the headless service names the pods":   m.set.Spec.ServiceName == m.headless.Name,
		"pods have names before they are ready": m.headless.Spec.PublishNotReadyAddresses,
		"pods start together":                   m.set.Spec.PodManagementPolicy == apps.ParallelPodManagement,
		"clients get only ready pods":           !m.service.Spec.PublishNotReadyAddresses,
		"one pod is evicted at a time":          m.budget.Spec.MaxUnavailable.String() == "1",
		"the pods mount the secret":             secret.SecretName == m.secret.Name,
		"the pods' group owns the volumes":      *m.pod().SecurityContext.FSGroup == *m.pod().SecurityContext.RunAsGroup,
		"that group may read the secret":        *secret.DefaultMode&0o040 != 0,
		"the secret has no encoded values":      len(m.secret.Data) == 0,
	} {
		if !holds {
			t.Errorf("it should hold that %s", claim)
		}
	}
	for key, value := range m.secret.StringData {
		if value != "" {
			t.Errorf("the secret's %s has a value", key)
		}
	}
}
