from tests.support import bridge
from tests.support.client import all_items, ok, refused


def test_only_the_id_and_the_names_are_required(api):
    minimal = {"id": "kw51", "outputs": [{"name": "mode6"}]}
    created = ok(api.post("/v1/structures", json=minimal), 201)
    assert (created["timezone"], created["step_minutes"], created["covariates"]) == ("UTC", 60, [])
    assert ok(api.get("/v1/structures/kw51")) == created
    assert "taken" in refused(api.post("/v1/structures", json=minimal | {"id": "KW51"}), 409)


def test_bad_definitions_name_the_field(api):
    cases = [
        ({"id": "../up"}, "id"),
        ({"id": "a\n"}, "id"),
        ({"timezone": "Mars/Olympus"}, "timezone"),
        ({"timezone": "../../etc"}, "timezone"),
        ({"step_minutes": 7}, "step_minutes"),
        ({"outputs": []}, "outputs"),
        ({"outputs": [{"name": "a\x00"}]}, "outputs[0].name"),
        ({"outputs": [{"name": "temperature"}]}, "temperature"),
        ({"outputs": [{"name": "a", "min": 2, "max": 1}]}, "min"),
        ({"outputs": [{"name": f"c{n}"} for n in range(200)]}, "limit is 200"),
        ({"timezon": "UTC"}, "timezon"),
    ]
    for fields, named in cases:
        assert named in refused(api.post("/v1/structures", json=bridge.definition(**fields)), 422)
    assert all_items(api, "/v1/structures") == []


def test_structures_are_listed_in_pages(api):
    for name in "cab":
        ok(api.post("/v1/structures", json=bridge.definition(name)), 201)
    assert [item["id"] for item in all_items(api, "/v1/structures", limit=1)] == ["a", "b", "c"]


def test_a_new_bound_scores_the_stored_days_again(api):
    path = bridge.create(api)
    assert bridge.post(api, path, 80, shift=50)["alarm"]
    outputs = [{"name": "mode1", "max": 10}, {"name": "mode2"}]
    assert ok(api.patch(path, json={"outputs": outputs}))["outputs"][0]["max"] == 10
    (day,) = all_items(api, f"{path}/days")
    assert day["alarm"] is False
    assert "value_out_of_range" in [warning["code"] for warning in day["warnings"]]


def test_what_stored_readings_depend_on_cannot_change(api):
    path = bridge.create(api)
    bridge.post(api, path, 80)
    for change, named in [
        ({"timezone": "Asia/Tokyo"}, "timezone"),
        ({"step_minutes": 10}, "step_minutes"),
        ({"covariates": []}, "temperature"),
    ]:
        assert named in refused(api.patch(path, json=change), 409)
    assert "outputs" in refused(api.patch(path, json={"outputs": None}), 422)
    assert "never deleted" in refused(api.delete(path), 409)


def test_an_empty_structure_can_be_deleted(api):
    ok(api.post("/v1/structures", json=bridge.definition()), 201)
    assert api.delete("/v1/structures/bridge").status_code == 204
    refused(api.get("/v1/structures/bridge"), 404)
