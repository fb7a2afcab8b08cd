package controllers_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"github.com/dragonflycache/dragonflycache/api/v1alpha1"
	"github.com/dragonflycache/dragonflycache/controllers/resources"
	"github.com/dragonflycache/dragonflycache/controllers/testbed"
)

func TestAnEmptySpecGivesAReplicatedCache(t *testing.T) {
	s := newSite(t)
	s.check(bed.Client.Create(t.Context(), &v1alpha1.DragonflyCache{ObjectMeta: s.meta("x")}))
	c := &cache{site: s, name: "x"}
	t.Cleanup(c.explainFailure)
	status := c.healthy()
	equal(t, "status", fmt.Sprint(status.ReadyReplicas, " ", status.MaxMemory, " ", status.Image), "2 256Mi "+testbed.DefaultImage)
	equal(t, "the spec's generation", c.get().Generation, 1)

	uri, err := redis.ParseURL(string(fetch[corev1.Secret](s, "x-auth").Data["uri"]))
	s.check(err)
	equal(t, "the URI's host", uri.Addr, "x."+s.namespace+".svc:6379")
	c.seed()
	equal(t, "the URI's password, a wrong one and none", []bool{c.accepts(uri.Password), c.accepts("wrong"), c.accepts("")}, []bool{true, false, false})
	replica := status.Members[slices.IndexFunc(status.Members, func(m v1alpha1.Member) bool { return m.Role == "replica" })].Name
	c.routes("x-read", replica)
	c.routes("x-pods", "x-0", "x-1")
	contains(t, c.podClient(replica).Set(t.Context(), "k", "v", 0).Err(), "READONLY")
	contains(t, c.client().ConfigSet(t.Context(), "maxmemory", "1gb").Err(), "spec.maxMemory")
	contains(t, c.client().Do(t.Context(), "REPLICAOF", "NO", "ONE").Err(), "spec.failover.request")
	equal(t, "keys on the pod's metrics page", s.metric(fmt.Sprint(s.pod(replica).Status.PodIP, ":", resources.MetricsPort), `dfcache_keys\{`), seeded)
	memory := s.pod("x-0").Spec.Containers[0].Resources
	equal(t, "memory", memory.Requests.Memory().String()+memory.Limits.Memory().String(), "330Mi330Mi")
	equal(t, "the disruption budget", fetch[policyv1.PodDisruptionBudget](s, "x").Spec.MaxUnavailable.IntValue(), 1)
}

func TestMemoryAndCacheModeChangeLive(t *testing.T) {
	c := newSite(t).start("x")
	boots, value := c.boots(), strings.Repeat("v", 32<<10)
	fill := func() (err error) {
		client := c.client()
		for i := 0; i < 1000 && err == nil; i++ {
			err = client.Set(t.Context(), fmt.Sprint(i), value, 0).Err()
		}
		return err
	}
	c.edit("maxMemory: 16mb")
	c.healthy()
	c.check(fill())
	if keys := c.client().DBSize(t.Context()).Val(); keys == 0 || keys > 512 {
		t.Errorf("16 MiB hold %d values of 32 KiB", keys)
	}
	c.edit("cacheMode: false")
	c.eventually("the policy is applied", func() bool { return c.setting("x-0", "maxmemory-policy") == "noeviction" })
	contains(t, fill(), "OOM")
	contains(t, c.condition(v1alpha1.ConditionReady, metav1.ConditionFalse, "MemoryFull").Message, "raise spec.maxMemory")
	c.event("MemoryFull", "refuses writes")

	c.edit("maxMemory: 0.125Gi")
	equal(t, "status.maxMemory", c.healthy().MaxMemory, "128Mi")
	c.check(fill())
	equal(t, "the resized limit", c.pod("x-1").Spec.Containers[0].Resources.Limits.Memory().String(), "189Mi")
	equal(t, "servers", c.boots(), boots)

	c.server("x-1").Kill()
	c.eventually("the restarted pod has the settings", func() bool { said, _ := c.ask("x-1"); return said.Ready() })
	equal(t, "its settings", c.setting("x-1", "maxmemory")+" "+c.setting("x-1", "maxmemory-policy"), "134217728 noeviction")
}

func TestAPodThatCannotGrowCapsMaxMemoryUntilARestart(t *testing.T) {
	c := newSite(t).start("x")
	c.seed()
	bed.SetFaults(c.namespace, testbed.Faults{MaxResize: 512 << 20})
	c.edit("maxMemory: 1Gi")
	contains(t, c.condition(v1alpha1.ConditionRestartNeeded, metav1.ConditionTrue, "ResizeRefused").Message, "the node is too small")
	c.await("the settings are applied", func(s *v1alpha1.DragonflyCacheStatus) bool { return s.Phase == "ResizeRefused" })
	equal(t, "maxmemory in a container of 84Mi", c.setting("x-0", "maxmemory"), fmt.Sprint((84-48)<<20*10/11))

	c.edit("maxMemory: 128Mi")
	equal(t, "a size that the node has room for", c.healthy().MaxMemory, "128Mi")
	c.edit("maxMemory: 1Gi")
	c.patch(c.get(), "metadata: {annotations: {"+v1alpha1.RestartAnnotation+": now}}")
	status := c.await("it has grown", func(s *v1alpha1.DragonflyCacheStatus) bool { return isHealthy(s) && s.MaxMemory == "1Gi" })
	c.holdsSeed(status.Primary)
}

func TestAPodThatHasOutgrownItsGracePeriodAsksForARestart(t *testing.T) {
	c := newSite(t).start("x", "persistence: {volumeClaim: {size: 1Gi}}")
	c.edit("maxMemory: 16Gi")
	c.followAdvice(c.condition(v1alpha1.ConditionRestartNeeded, metav1.ConditionTrue, "GraceTooShort").Message)
	c.healthy()
	equal(t, "the grace period", *c.pod("x-0").Spec.TerminationGracePeriodSeconds, 1968)
}

func TestACorrectedMaxMemoryReplacesPodsThatCannotStart(t *testing.T) {
	for reason, change := range map[string]struct {
		faults   testbed.Faults
		from, to string
		limit    string
	}{
		"Unschedulable":    {testbed.Faults{Unschedulable: []string{"x-1"}}, "1Gi", "32Mi", "84Mi"},
		"CrashLoopBackOff": {testbed.Faults{CrashLooping: []string{"x-1"}}, "32Mi", "1Gi", "1280Mi"},
	} {
		t.Run(reason, func(t *testing.T) {
			s := newSite(t)
			bed.SetFaults(s.namespace, change.faults)
			c := s.create("x", "maxMemory: "+change.from)
			c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, reason)
			running, _ := c.ask("x-0")
			stuck := s.pod("x-1").UID
			c.edit("maxMemory: " + change.to)
			s.eventually("x-1 is replaced", func() bool { uid := s.pod("x-1").UID; return uid != "" && uid != stuck })
			bed.SetFaults(s.namespace, testbed.Faults{})
			c.healthy()
			equal(t, "its limit", s.pod("x-1").Spec.Containers[0].Resources.Limits.Memory().String(), change.limit)
			equal(t, "the server that was running", c.boots()[0], running.BootID)
		})
	}
}

func TestConfigIsAppliedAndARejectedSettingIsNamed(t *testing.T) {
	c := newSite(t).start("x", "replicas: 1, evictionPolicy: allkeys-lfu, ttlJitter: 7, config: {maxclients: '500'}")
	equal(t, "settings", []string{c.setting("x-0", "maxclients"), c.setting("x-0", "maxmemory-policy"), c.setting("x-0", "ttl-jitter")}, []string{"500", "allkeys-lfu", "7"})
	c.edit("config: {maxclients: null, timeout: '700', no-such-setting: '1'}")
	contains(t, c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "SettingRejected").Message, "no-such-setting")
	equal(t, "settings", c.setting("x-0", "maxclients")+" "+c.setting("x-0", "timeout"), "10000 700")
}

func TestEveryRejectedSettingIsNamedWithItsField(t *testing.T) {
	c := newSite(t).start("x", "replicas: 1, persistence: {volumeClaim: {size: 1Gi}, schedule: '@daily'}")
	c.edit("maxMemory: 33554432, config: {maxclients: 20000}, persistence: {schedule: '0 3 * * 7'}")
	c.healthy()
	equal(t, "settings", c.setting("x-0", "maxclients")+" "+c.setting("x-0", "snapshot_cron"), "20000 0 3 * * 7")
	c.edit("config: {maxclients: many, colour: red, timeout: soon}, persistence: {schedule: '61 25 * * *'}")
	message := c.condition(v1alpha1.ConditionDegraded, metav1.ConditionTrue, "SettingRejected").Message
	contains(t, message, "colour, maxclients, snapshot_cron, timeout")
	contains(t, message, "(spec.persistence.schedule)")
	c.event("SettingRejected", "61")
}

func TestDriftIsRepairedAndOthersFieldsAreKept(t *testing.T) {
	c := newSite(t).start("x", "networkPolicy: {}, service: {type: NodePort, annotations: {a: b}}")
	s, boots, password := c.site, c.boots(), c.password()
	s.patch(fetch[corev1.Service](s, "x"), "metadata: {annotations: {a: drifted, mesh: theirs}}, spec: {selector: {extra: label}}")
	s.patch(fetch[appsv1.StatefulSet](s, "x"), "spec: {updateStrategy: {type: RollingUpdate}}")
	for _, object := range []client.Object{fetch[corev1.Service](s, "x-read"), fetch[corev1.Secret](s, "x-auth"), fetch[networkingv1.NetworkPolicy](s, "x")} {
		s.check(bed.Client.Delete(t.Context(), object))
	}
	s.eventually("all is repaired", func() bool {
		return fmt.Sprint(fetch[corev1.Service](s, "x").Annotations) == "map[a:b mesh:theirs]" &&
			fetch[appsv1.StatefulSet](s, "x").Spec.UpdateStrategy.Type == appsv1.OnDeleteStatefulSetStrategyType &&
			string(fetch[corev1.Secret](s, "x-auth").Data["password"]) == password &&
			fetch[networkingv1.NetworkPolicy](s, "x").UID != ""
	})
	c.routes("x", "x-0")
	c.routes("x-read", "x-1")

	s.check(bed.Client.Delete(t.Context(), fetch[corev1.Secret](s, "x-control")))
	c.edit("networkPolicy: null")
	s.eventually("the policy is gone", func() bool { return fetch[networkingv1.NetworkPolicy](s, "x").UID == "" && c.password() != "" })
	equal(t, "servers", c.boots(), boots)

	// A Service that cannot be applied must still follow the primary.
	c.edit("service: {labels: {'not a label': x}}")
	c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, "ObjectRefused")
	c.request("a", "target: x-1")
	c.routes("x", "x-1")
}

func TestAnObjectOfTheSameNameIsNotTakenOver(t *testing.T) {
	s := newSite(t)
	theirs := &corev1.Service{ObjectMeta: s.meta("x"), Spec: corev1.ServiceSpec{Ports: []corev1.ServicePort{{Port: 80}}}}
	s.check(bed.Client.Create(t.Context(), theirs))
	c := s.create("x", "replicas: 1")
	contains(t, c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, "NameTaken").Message, "Service x ")
	equal(t, "their Service's version", fetch[corev1.Service](s, "x").ResourceVersion, theirs.ResourceVersion)
	s.check(bed.Client.Delete(t.Context(), theirs))
	c.healthy()
}

func TestPodsTakeTheUsersAdditions(t *testing.T) {
	c := newSite(t, "--image-pull-secrets", "registry").start("x", `replicas: 1, threads: 2, pod: {
		labels: {team: shop}, nodeSelector: {disk: ssd}, tolerations: [{operator: Exists}], env: [{name: DFCACHE_DATABASES, value: "4"}],
		volumes: [{name: scratch, emptyDir: {}}], volumeMounts: [{name: scratch, mountPath: /scratch}],
		sidecars: [{name: side, image: "`+testbed.DefaultImage+`", ports: [{containerPort: 80}], securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}}]}`)
	pod := c.pod("x-0")
	equal(t, "the pod", fmt.Sprint(pod.Labels["team"], pod.Spec.NodeSelector, len(pod.Spec.Containers), pod.Spec.ImagePullSecrets), "shopmap[disk:ssd] 2 [{registry}]")
	equal(t, "settings", c.setting("x-0", "databases")+" "+c.setting("x-0", "proactor_threads"), "4 2")

	c.edit("pod: {volumeMounts: [{name: scratch, mountPath: /data}]}")
	contains(t, c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, "ObjectRefused").Message, `mountPath="/data"`)
}

func TestRemovingAPodFieldRemovesItFromTheTemplate(t *testing.T) {
	c := newSite(t).start("x", "replicas: 1")
	template := func() string {
		set := fetch[appsv1.StatefulSet](c.site, "x")
		text, err := yaml.Marshal(set.Spec.Template.Spec)
		c.check(err)
		return string(text)
	}
	plain := template()
	bed.SetFaults(c.namespace, testbed.Faults{NoPods: true})
	c.edit(`pod: {
		serviceAccountName: mine, priorityClassName: high, nodeSelector: {disk: ssd}, tolerations: [{operator: Exists}],
		imagePullSecrets: [{name: registry}], env: [{name: TZ, value: UTC}], affinity: {nodeAffinity: {}},
		securityContext: {runAsUser: 7, supplementalGroups: [7]}, containerSecurityContext: {runAsUser: 7},
		topologySpreadConstraints: [{maxSkew: 2, topologyKey: rack, whenUnsatisfiable: DoNotSchedule}],
		volumes: [{name: scratch, emptyDir: {}}], volumeMounts: [{name: scratch, mountPath: /scratch}], sidecars: [{name: side, image: side}]}`)
	c.eventually("the template has the fields", func() bool { return strings.Contains(template(), "serviceAccountName: mine") })
	c.edit("pod: null")
	c.eventually("the template has changed again", func() bool { return !strings.Contains(template(), "scratch") })
	equal(t, "the template", template(), plain)
}

func TestAPausedCacheIsLeftAlone(t *testing.T) {
	c := newSite(t).start("x")
	c.patch(c.get(), "metadata: {annotations: {"+v1alpha1.PausedAnnotation+": 'true'}}")
	c.condition(v1alpha1.ConditionStalled, metav1.ConditionTrue, "Paused")
	c.edit("replicas: 3")
	c.server("x-0").Kill()
	c.eventually("the loss is reported", func() bool { members := c.get().Status.Members; return members[0].State == "Unassigned" })
	equal(t, "primary and pods", fmt.Sprint(c.get().Status.Primary, *fetch[appsv1.StatefulSet](c.site, "x").Spec.Replicas), "x-02")
	c.patch(c.get(), "metadata: {annotations: null}")
	equal(t, "the primary", c.recovered(1).Primary, "x-1")
}

func TestARecreatedCacheStartsAfresh(t *testing.T) {
	s := newSite(t)
	c := s.start("x", "replicas: 1")
	c.seed()
	c.check(bed.Client.Delete(t.Context(), c.get()))
	s.eventually("its objects are gone", func() bool { return fetch[appsv1.StatefulSet](s, "x").UID == "" })
	c = s.start("x", "replicas: 1")
	equal(t, "keys", c.client().DBSize(t.Context()).String(), "dbsize: 0")
}
